package optim

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"slices"
	"testing"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/noise"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// fataler is what testing.TB and rapid.T share.
type fataler interface {
	Helper()
	Fatal(args ...any)
	Fatalf(format string, args ...any)
}

// fixture is the output of testdata/trajectories.py.
type fixture struct {
	Problem tanhData
	Cases   []trajectory
}

type trajectory struct {
	Name            string
	Settings        Settings
	Losses, Weights []float64
	Skipped         int
}

func loadFixture(t testing.TB) fixture {
	t.Helper()
	var f fixture
	readJSON(t, "testdata/trajectories.json", &f)
	if len(f.Cases) == 0 {
		t.Fatal("the fixture has no cases")
	}
	return f
}

func readJSON[T any](t testing.TB, path string, into *T) {
	t.Helper()
	raw, err := os.ReadFile(path)
	must(t, err)
	must(t, json.Unmarshal(raw, into))
}

type tanhData struct {
	X             [][]float64
	Target, Start []float64
}

// tanhFit is the mean of (tanh(x·w) − target)²/2.
type tanhFit struct {
	tanhData
	space  vec.Space
	jitter float64 // scales noise on the targets that depends on the draw, as dropout does
	spoil  float64 // added to the loss of the last segment
}

func (f *tanhFit) Space() vec.Space { return f.space }

func (f *tanhFit) Samples() int { return len(f.X) }

func (f *tanhFit) Evaluate(w vec.Vector, segments []core.Segment) error {
	for i := range segments {
		s := &segments[i]
		gradient, n := linalg.Floats(s.Gradient), float64(len(s.Rows))
		clear(gradient)
		s.Loss = 0
		for j, row := range s.Rows {
			out := math.Tanh(dot(f.X[row], linalg.Floats(w)))
			miss := out - f.Target[row] + f.jitter*float64(noise.Key(0, s.RNGOffset+uint64(j))%3)
			s.Loss += miss * miss / 2 / n
			addScaled(gradient, miss*(1-out*out)/n, f.X[row])
		}
	}
	segments[len(segments)-1].Loss += f.spoil
	return f.space.Wait()
}

func (f *tanhFit) optimizer(t fataler, s Settings) core.Stepper {
	t.Helper()
	o, err := NewStepper(f, vectorOf(f.space, f.Start), s)
	must(t, err)
	return o
}

// countingSpace counts what would cost time on a device.
type countingSpace struct {
	vec.Space
	news, waits, reads int
}

func (c *countingSpace) New(n int) vec.Vector {
	c.news++
	return c.Space.New(n)
}

func (c *countingSpace) Wait() error {
	c.waits++
	return c.Space.Wait()
}

func (c *countingSpace) Combine(dst vec.Vector, coefs []float64, terms []vec.Vector) {
	c.reads += len(terms)
	c.Space.Combine(dst, coefs, terms)
}

func (c *countingSpace) Dots(out []float64, xs, ys []vec.Vector) {
	c.reads += len(xs) + len(ys)
	c.Space.Dots(out, xs, ys)
}

// snapshot is an optimizer's State in host memory.
type snapshot struct {
	Scalars json.RawMessage      `json:"scalars"`
	Vectors map[string][]float64 `json:"vectors"`
}

func takeSnapshot(t fataler, o core.Stepper) snapshot {
	t.Helper()
	state, err := o.State()
	must(t, err)
	s := snapshot{Scalars: state.Scalars, Vectors: map[string][]float64{}}
	for _, v := range state.Vectors {
		s.Vectors[v.Name] = slices.Clone(linalg.Floats(v.Vector))
	}
	if len(s.Vectors) != len(state.Vectors) {
		t.Fatal("two vectors share a name")
	}
	return s
}

func (s snapshot) restore(o core.Stepper) error {
	return o.Restore(s.Scalars, func(name string, dst vec.Vector) error {
		if copy(linalg.Floats(dst), s.Vectors[name]) != dst.Len {
			return os.ErrNotExist
		}
		return nil
	})
}

func (s snapshot) String() string { return fmt.Sprint(string(s.Scalars), s.Vectors) }

func runSteps(t fataler, o core.Stepper, steps int) {
	t.Helper()
	for range steps {
		must(t, o.Step())
	}
}

func vectorOf(space vec.Space, elements []float64) vec.Vector {
	v := space.New(len(elements))
	copy(linalg.Floats(v), elements)
	return v
}

func dot(x, y []float64) (total float64) {
	for i := range x {
		total += x[i] * y[i]
	}
	return total
}

func addScaled(dst []float64, scale float64, x []float64) {
	for i := range dst {
		dst[i] += scale * x[i]
	}
}

func must(t fataler, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func requireClose(t fataler, what string, got, want []float64, tolerance float64) {
	t.Helper()
	near := func(a, b float64) bool { return math.Abs(a-b) <= tolerance*(1+math.Abs(b)) }
	if len(want) == 0 || !slices.EqualFunc(got, want, near) {
		t.Fatalf("%s:\n got %v\nwant %v", what, got, want)
	}
}
