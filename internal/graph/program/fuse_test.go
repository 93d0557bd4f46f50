package program

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"gorgonia.org/gorgonia"
	"pgregory.net/rapid"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu"
	"github.com/nntrain/nntrain/internal/graph"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/models"
	"github.com/nntrain/nntrain/nn"
)

// fusing is a device that fuses as the real ones do, and has no kernel for the op that it names.
type fusing struct {
	device.Device
	lacks string
}

func (fusing) Name() string { return "the device" }

func (d fusing) Fuse(chain []op.Op) int {
	switch chain[0].Name() {
	case d.lacks:
		return 0
	case "conv", "batchnorm":
		_, n := device.MatchEpilogue(chain[1:])
		return 1 + n
	}
	return 1
}

func fused(net *nn.Network, dev device.Device) (*code, error) {
	source, err := sourceOf(net, 0)
	if err != nil {
		return nil, err
	}
	g, err := graph.Lower(source, graph.Training)
	if err != nil {
		return nil, err
	}
	return fuse(g, dev)
}

func classifier(t *testing.T, layers ...nn.Layer) *nn.Network {
	t.Helper()
	net, err := nn.Sequential(data.Shape{Channels: 3, Height: 16, Width: 16}, append(layers, nn.Flatten(), nn.Linear(3))...)
	if err != nil {
		t.Fatal(err)
	}
	return net
}

// listing writes the steps up to the loss; then the rest, a backward one as its number and the operands that get a gradient.
func listing(c *code) string {
	var words []string
	for _, s := range c.steps {
		word := s.Op.Name()
		if s.spec.Shortcut {
			word += "+add"
		}
		for _, o := range s.spec.Epilogue {
			word += "+" + o.Name()
		}
		if s.backward {
			word = fmt.Sprint(slices.Index(c.steps, step{layer: s.layer}))
			for i, in := range s.spec.In {
				if in.Gradient {
					word += "xwb  s"[i : i+1]
				}
			}
		}
		words = append(words, word)
	}
	return strings.Join(slices.Replace(words, c.lossSteps-1, c.lossSteps+1, "|"), " ")
}

func TestFusion(t *testing.T) {
	conv, relu, pool := nn.Conv(3, 3, 1, 1), nn.ReLU(), nn.MaxPool(2)
	frozen, err := classifier(t, conv, relu, conv, nn.BatchNorm(), conv).Freeze("0", "3", "4.weight")
	if err != nil {
		t.Fatal(err)
	}
	for want, net := range map[string]*nn.Network{
		"conv | 0wb": classifier(t),
		"conv+relu+maxpool conv+maxpool+softplus conv | 2xwb 1xwb 0wb": classifier(t, conv, relu, pool, conv, pool, nn.Softplus()),
		"conv batchnorm+relu+maxpool conv | 2xwb 1xwb 0wb":             classifier(t, conv, nn.BatchNorm(), relu, pool),
		"conv+relu+maxpool maxpool relu conv | 3xwb 2x 1x 0wb":         classifier(t, conv, relu, pool, pool, relu),
		"conv gelu dropout conv | 3xwb 2x 1x 0wb":                      classifier(t, conv, nn.Activation("gelu"), nn.Dropout(0.5)),
		"dropout maxpool conv+relu conv | 3xwb 2wb":                    classifier(t, nn.Dropout(0.5), pool, conv, nn.Flatten(), relu),
		"conv relu add conv | 3xwb 1x add 0wb":                         classifier(t, conv, nn.Residual(relu, nn.Block())),
		"conv conv+relu add conv | 3xwb copy 1xwb add 0wb":             classifier(t, conv, nn.Residual(nn.Block(conv, relu), nn.Block())),
		"conv+relu conv batchnorm conv conv | 4xwb 3xb 2x 1wb":         frozen,
	} {
		c, err := fused(net, fusing{})
		if err != nil {
			t.Fatal(err)
		}
		if got := listing(c); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestTheCPUFusesTheEndOfAResidualBlock(t *testing.T) {
	dev := cpu.New(1)
	t.Cleanup(func() { _ = dev.Close() })
	branch, relu := nn.Block(nn.Conv(3, 1, 1, 0), nn.BatchNorm()), nn.ReLU()
	for want, net := range map[string]*nn.Network{
		"conv batchnorm+add+relu conv | 2xwb 1xwbs 0wb":                         classifier(t, nn.Residual(branch, nn.Block()), relu),
		"conv batchnorm conv batchnorm+add+relu conv | 4xwb 3xwbs 2wb 1xwb 0wb": classifier(t, nn.Residual(branch, branch), relu),
		"conv batchnorm add gelu conv | 4xwb 3x 1xwb 0wb":                       classifier(t, nn.Residual(branch, nn.Block()), nn.Activation("gelu")),
	} {
		c, err := fused(net, dev)
		if err != nil {
			t.Fatal(err)
		}
		if got := listing(c); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestWhatCannotBeCompiledIsRefusedWithItsPlace(t *testing.T) {
	type node = *gorgonia.Node
	must := gorgonia.Must
	nested := func(build func(x node) node) *nn.Network {
		custom := nn.Custom("mine", func(x node, _ nn.NewParameter) (node, error) { return build(x), nil })
		return classifier(t, nn.Flatten(), nn.Linear(4), nn.Residual(nn.Block(nn.ReLU(), custom), nn.Block()))
	}
	for want, net := range map[string]*nn.Network{
		"layer 1.1 (gelu): the device has no kernel for gelu": classifier(t, nn.ReLU(), nn.Block(nn.ReLU(), nn.Activation("gelu"))),
		`layer 2.layers.1 (mine): the op "Softmax`:            nested(func(x node) node { return must(gorgonia.SoftMax(x)) }),
		`layer 2.layers.1 (mine): the op "Σ[0]": it mixes the samples`: nested(func(x node) node {
			return must(gorgonia.BroadcastSub(x, must(gorgonia.Sum(x, 0)), nil, []byte{0}))
		}),
		"(mine): the op \"Aᵀ{1, 0}\": the samples must stay on the first axis": nested(func(x node) node {
			return must(gorgonia.Transpose(must(gorgonia.Tanh(must(gorgonia.Transpose(x))))))
		}),
	} {
		if _, err := fused(net, fusing{lacks: "gelu"}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

// Runs in one process compile at the same time, and Gorgonia has global pools and constants.
func TestLowerConcurrently(t *testing.T) {
	net := classifier(t, nn.Residual(nn.Conv(3, 1, 1, 0), nn.Block()), nn.Custom("tanh", func(x *gorgonia.Node, _ nn.NewParameter) (*gorgonia.Node, error) {
		return gorgonia.Tanh(x)
	}))
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			if _, err := fused(net, fusing{}); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
}

func TestRolesFollowTheData(t *testing.T) {
	conv := nn.Conv(3, 1, 1, 0)
	net, err := classifier(t, nn.Residual(conv.WithGroups(3).WithoutBias(), nn.GroupNorm(1)), nn.Concat(nn.Block(conv, nn.ReLU(), nn.BatchNorm()), conv)).Freeze("1.1.weight")
	if err != nil {
		t.Fatal(err)
	}
	c, err := fused(net, fusing{})
	if err != nil {
		t.Fatal(err)
	}
	want := []problem.Layer{
		{Role: problem.Hidden, Outputs: 3, Inputs: 1, Positions: 3 * 256},
		{Role: problem.Elementwise, Offset: 3, Outputs: 3, Inputs: 1, Biased: true},
		{Role: problem.Normalised, Offset: 9, Outputs: 3, Inputs: 3, Biased: true, Positions: 256},
		{Role: problem.Elementwise, Offset: 21, Outputs: 3, Inputs: 1, Biased: true},
		{Role: problem.Elementwise, Offset: 27, Outputs: 3, Inputs: 1},
		{Role: problem.Output, Offset: 30, Outputs: 3, Inputs: 6 * 256, Biased: true, Positions: 1},
	}
	if got, _ := c.describe(); !slices.Equal(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestPlanKeepsLiveBuffersApart(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rows := rapid.IntRange(1, 9).Draw(t, "rows")
		buffers := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) *buffer {
			first := rapid.IntRange(0, 12).Draw(t, "first")
			return &buffer{sampleSize: rapid.IntRange(1, 99).Draw(t, "size"), first: first, last: rapid.IntRange(first, 12).Draw(t, "last")}
		}), 1, 20).Draw(t, "buffers")
		size := plan(buffers, rows)
		end := func(b *buffer) int { return b.offset + rows*b.sampleSize }
		for i, a := range buffers {
			if a.offset%alignment != 0 || end(a) > size {
				t.Fatalf("%+v is misplaced in %d", a, size)
			}
			for _, b := range buffers[:i] {
				if max(a.first, b.first) <= min(a.last, b.last) && max(a.offset, b.offset) < min(end(a), end(b)) {
					t.Fatalf("%+v overlaps %+v", a, b)
				}
			}
		}
	})
}

func TestPlanWastesLittleOnVGG11(t *testing.T) {
	net, err := models.VGG11(data.Shape{Channels: 3, Height: 32, Width: 32}, 10)
	if err != nil {
		t.Fatal(err)
	}
	c, err := fused(net, fusing{})
	if err != nil {
		t.Fatal(err)
	}
	live := make([]int, len(c.steps))
	for _, b := range c.buffers {
		for now := b.first; now <= b.last; now++ {
			live[now] += b.sampleSize
		}
	}
	if size, least := plan(c.buffers, 1), slices.Max(live); size < least || size > least*11/10 {
		t.Errorf("the arena has %d values a sample, and at most %d are live at once", size, least)
	}
}
