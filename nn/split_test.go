package nn

import (
	"testing"

	"github.com/nntrain/nntrain/data"
)

func TestSplitCutsAfterTheFrozenLayers(t *testing.T) {
	conv := Conv(4, 3, 1, 1)
	for name, c := range map[string]struct {
		layers   []Layer
		frozen   string
		features int // 0 for no cut
	}{
		"pooled":          {[]Layer{conv, BatchNorm(), ReLU(), GlobalAvgPool(), Flatten(), Linear(2)}, Backbone, 4},
		"the last cut":    {[]Layer{Flatten(), Linear(7), ReLU(), Linear(5), ReLU(), Linear(2)}, Backbone, 5},
		"before dropout":  {[]Layer{Flatten(), Linear(7), Block(Dropout(0.5)), Linear(5), Linear(2)}, Backbone, 7},
		"before training": {[]Layer{Flatten(), Linear(7), Linear(5), Linear(2)}, "1", 7},
		"an image":        {[]Layer{conv, Flatten(), Linear(2)}, Backbone, 0},
		"the first train": {[]Layer{Flatten(), Linear(7), Linear(5), Linear(2)}, "2", 0},
	} {
		net, err := Sequential(data.Shape{Channels: 3, Height: 4, Width: 4}, c.layers...)
		if err == nil {
			net, err = net.Freeze(c.frozen)
		}
		if err != nil {
			t.Fatal(name, err)
		}
		backbone, head := net.Split()
		if (backbone == nil) != (c.features == 0) {
			t.Errorf("%s: the backbone is %v", name, backbone)
		}
		if backbone == nil {
			continue
		}
		g, err := head.Graph(GraphOptions{})
		if err != nil || backbone.Classes() != c.features || head.Input().Channels != c.features ||
			len(g.Parameters) != len(net.parameters) || g.Parameters[0].Name() != net.parameters[0] {
			t.Errorf("%s: %d features, and a head of %v; %v", name, backbone.Classes(), g, err)
		}
	}
}
