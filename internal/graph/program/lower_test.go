package program

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"gorgonia.org/gorgonia"
	"pgregory.net/rapid"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/models"
	"github.com/nntrain/nntrain/nn"
)

func graphOf(t *testing.T, layers ...nn.Layer) *nn.Graph {
	t.Helper()
	net, err := nn.Sequential(data.Shape{Channels: 3, Height: 16, Width: 16}, layers...)
	if err != nil {
		t.Fatal(err)
	}
	g, err := net.Graph(nn.GraphOptions{Training: true})
	if err != nil {
		t.Fatal(err)
	}
	return g
}

// listing writes the instructions: the blocks, then the numbers of those that run backward, with "dx" if they
// give an input gradient.
func listing(c *code) string {
	var words []string
	for _, b := range c.blocks {
		word := []string{"identity", "conv", "batchnorm", "avgpool", "dropout"}[b.spec.Op]
		if b.spec.IsLinear() {
			word = "linear"
		}
		if b.spec.Pool > 0 {
			word += fmt.Sprint("+pool", b.spec.Pool)
		}
		words = append(words, word+[]string{"", "+relu", "+softplus"}[b.spec.Activation])
	}
	words = append(words, "|")
	for _, b := range c.backwards {
		word := fmt.Sprint(slices.Index(c.blocks, b))
		if b.spec.InputGradient {
			word += "dx"
		}
		words = append(words, word)
	}
	return strings.Join(words, " ")
}

func TestFusion(t *testing.T) {
	conv, relu, pool := nn.Conv(4, 3, 1, 1), nn.ReLU(), nn.MaxPool(2)
	for want, layers := range map[string][]nn.Layer{
		"linear | 0": nil,
		"conv+pool2+relu conv+pool2+softplus linear | 2dx 1dx 0":        {conv, relu, pool, conv, pool, nn.Softplus()},
		"conv batchnorm+pool2+relu linear | 2dx 1dx 0":                  {conv, nn.BatchNorm(), relu, pool},
		"conv+pool2+relu identity+pool2+relu linear | 2dx 1dx 0":        {conv, relu, pool, pool, relu},
		"conv avgpool identity+relu dropout linear | 4dx 3dx 2dx 1dx 0": {conv, nn.AvgPool(2), relu, nn.Dropout(0.5)},
		"dropout identity+pool2 conv identity+relu linear | 4dx 3dx 2":  {nn.Dropout(0.5), pool, conv, nn.Flatten(), relu},
	} {
		c, err := lower(graphOf(t, append(layers, nn.Flatten(), nn.Linear(3))...))
		if err != nil {
			t.Fatal(err)
		}
		if got := listing(c); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestLowerRefusesOpsWithoutKernels(t *testing.T) {
	g := graphOf(t, nn.Flatten(), nn.Linear(3))
	g.Loss = gorgonia.Must(gorgonia.Square(g.Loss))
	if _, err := lower(g); !errors.Is(err, errNoKernel) {
		t.Errorf("got %v", err)
	}
}

// Runs in one process compile at the same time, and Gorgonia has global pools and constants.
func TestLowerConcurrently(t *testing.T) {
	net, err := models.LeNet(data.Shape{Channels: 3, Height: 32, Width: 32}, 10)
	if err != nil {
		t.Fatal(err)
	}
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			g, err := net.Graph(nn.GraphOptions{Training: true})
			if err != nil {
				t.Error(err)
			} else if c, err := lower(g); err != nil || len(c.backwards) != 5 {
				t.Errorf("got %v, %v", c, err)
			}
		})
	}
	group.Wait()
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
	g, err := net.Graph(nn.GraphOptions{Training: true})
	if err != nil {
		t.Fatal(err)
	}
	c, err := lower(g)
	if err != nil {
		t.Fatal(err)
	}
	live := make([]int, 2*len(c.blocks)+2)
	for _, b := range c.buffers {
		for now := b.first; now <= b.last; now++ {
			live[now] += b.sampleSize
		}
	}
	if size, least := plan(c.buffers, 1), slices.Max(live); size < least || size > least*11/10 {
		t.Errorf("the arena has %d values a sample, and at most %d are live at once", size, least)
	}
}
