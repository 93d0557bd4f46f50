package train_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/train"
)

func TestWeightsLoadOnlyIntoTheirArchitecture(t *testing.T) {
	network := func(middle ...nn.Layer) *nn.Network {
		layers := append([]nn.Layer{nn.Conv(2, 3, 1, 0)}, middle...)
		net, err := nn.Sequential(data.Shape{Channels: 1, Height: 6, Width: 6}, append(layers, nn.Flatten(), nn.Linear(2))...)
		if err != nil {
			t.Fatal(err)
		}
		return net
	}
	branch := func(l nn.Layer) nn.Layer { return nn.Residual(l, nn.Block()) }
	model, err := train.NewModel(network(branch(nn.ReLU()), nn.MaxPool(2), nn.Dropout(0.5)), 1)
	if err != nil {
		t.Fatal(err)
	}
	var file bytes.Buffer
	if err := model.Save(&file); err != nil {
		t.Fatal(err)
	}
	// Files hold this text, so a change to it would refuse them.
	const stored = `"conv stride 1 padding 0,0; relu; + false #2 #1; maxpool 2x2 stride 2 padding 0; linear"`
	if !strings.Contains(file.String(), stored) {
		t.Errorf("the file starts with %.400q", file.String())
	}
	for want, net := range map[string]*nn.Network{
		"<nil>": network(branch(nn.ReLU()), nn.MaxPool(2), nn.Dropout(0.1)),
		`step 2 is "relu", and the network's is "softplus"`: network(branch(nn.Softplus()), nn.MaxPool(2), nn.Dropout(0.5)),
		`step 3 is`:                 network(nn.ReLU(), nn.MaxPool(2), nn.Dropout(0.5)),
		`the network's is "avgpool`: network(branch(nn.ReLU()), nn.AvgPool(2), nn.Dropout(0.5)),
	} {
		if _, err := train.LoadModel(net, bytes.NewReader(file.Bytes())); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
