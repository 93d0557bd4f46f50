package optim

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

type plainPair struct{ s, y []float64 }

// twoLoop is H·g by algorithm 7.4 of Nocedal and Wright.
func twoLoop(pairs []plainPair, gamma float64, g []float64) []float64 {
	q, a := slices.Clone(g), make([]float64, len(pairs))
	for i, p := range slices.Backward(pairs) {
		a[i] = dot(p.s, q) / dot(p.s, p.y)
		addScaled(q, -a[i], p.y)
	}
	r := make([]float64, len(g))
	addScaled(r, gamma, q)
	for i, p := range pairs {
		addScaled(r, a[i]-dot(p.y, r)/dot(p.s, p.y), p.s)
	}
	return r
}

// denseBFGS is H·g by updating the Hessian estimate B = H⁻¹ itself, and solving with it.
func denseBFGS(t fataler, pairs []plainPair, gamma float64, g []float64) []float64 {
	n := len(g)
	b := mat.NewDense(n, n, nil)
	for i := range n {
		b.Set(i, i, 1/gamma)
	}
	for _, p := range pairs {
		s, y := mat.NewVecDense(n, p.s), mat.NewVecDense(n, p.y)
		var bs mat.VecDense
		bs.MulVec(b, s)
		b.RankOne(b, -1/mat.Dot(s, &bs), &bs, &bs)
		b.RankOne(b, 1/mat.Dot(s, y), y, y)
	}
	var direction mat.VecDense
	must(t, direction.SolveVec(b, mat.NewVecDense(n, g)))
	return direction.RawVector().Data
}

// givenPair is a source of one gradient, and of one y unless that is nil.
type givenPair struct {
	source
	gradient vec.Vector
	y        []float64
}

func (s givenPair) measure(_ int, _, y vec.Vector) (measurement, error) {
	copy(linalg.Floats(y), s.y)
	return measurement{gradient: s.gradient, hasY: s.y != nil}, nil
}

func bareLBFGS(dim int, s Settings) *lbfgs {
	s.LineSearch = searchNone
	c := &setup{settings: s, space: linalg.NewHost(1), dim: dim, plan: &plan{}}
	h := newHistory(c)
	return newLBFGS(c, h, newScaledIdentity(h, s))
}

// stepWith hands the method a pair, unless its s is nil, and returns H·g.
func stepWith(t fataler, l *lbfgs, p plainPair, g []float64) (hg []float64, skipped bool) {
	at := iterate{current: l.newVector(), previous: l.newVector()}
	if p.s != nil {
		addScaled(linalg.Floats(at.previous), -1, p.s)
	}
	m, err := l.step(at, givenPair{gradient: vectorOf(l.space, g), y: p.y}, -1)
	must(t, err)
	return linalg.Floats(at.previous), m.skippedPair
}

func TestRecursionMatchesTwoLoopAndDenseBFGS(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		dim, memory := rapid.IntRange(1, 12).Draw(t, "dim"), rapid.IntRange(1, 6).Draw(t, "memory")
		scaling := rapid.SampledFrom([]string{scalingBB, scalingAlpha}).Draw(t, "scaling")
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		normal := func() []float64 {
			x := make([]float64, dim)
			for i := range x {
				x[i] = random.NormFloat64()
			}
			return x
		}

		l := bareLBFGS(dim, Settings{Memory: memory, Scaling: scaling, H0: 0.3})
		var stored []plainPair
		for range 15 {
			// Each pair has a Hessian of its own, as with changing batches. A sign of 0 is a step without a pair.
			var p plainPair
			sign := rapid.SampledFrom([]float64{1, 1, 1, -1, 0}).Draw(t, "curvature")
			if sign != 0 {
				p.s = normal()
				for _, s := range p.s {
					p.y = append(p.y, sign*(0.2+3*random.Float64())*s)
				}
			}
			if sign > 0 {
				stored = append(stored, p)
				stored = stored[max(0, len(stored)-memory):]
			}
			gamma := 1.0
			if scaling == scalingAlpha {
				gamma = 0.3
			} else if len(stored) > 0 {
				newest := stored[len(stored)-1]
				gamma = dot(newest.s, newest.y) / dot(newest.y, newest.y)
			}

			g := normal()
			got, _ := stepWith(t, l, p, g)
			requireClose(t, "against the two loops", got, twoLoop(stored, gamma, g), 1e-10)
			requireClose(t, "against the dense matrix", got, denseBFGS(t, stored, gamma, g), 1e-10)
		}
	})
}

func TestCautiousRule(t *testing.T) {
	for name, c := range map[string]struct {
		s, y, epsilon float64
		stored        bool
	}{
		"at the threshold":   {2, 1, 0.5, true},
		"below it":           {2, 0.999, 0.5, false},
		"no threshold":       {1, 1e-100, None, true},
		"negative curvature": {1, -1, None, false},
		"no step":            {0, 1, None, false},
		"no change":          {1, 0, None, false},
		"NaN":                {1, math.NaN(), None, false},
		"infinite":           {1, math.Inf(1), None, false},
		"yᵀy overflows":      {1, 1e200, None, false},
		"yᵀy underflows":     {1, 1e-200, None, false},
		"sᵀs overflows":      {1e200, 1, None, false},
	} {
		t.Run(name, func(t *testing.T) {
			l := bareLBFGS(1, Settings{Memory: 1, Cautious: c.epsilon})
			g := []float64{1}
			stepWith(t, l, plainPair{[]float64{1}, []float64{4}}, g)
			got, skipped := stepWith(t, l, plainPair{[]float64{c.s}, []float64{c.y}}, g)

			// In one dimension, H is s/y of the newest stored pair.
			want := 0.25
			if c.stored {
				want = c.s / c.y
			}
			requireClose(t, "H", got, []float64{want}, 1e-15)
			if skipped == c.stored {
				t.Errorf("skipped is %v", skipped)
			}
		})
	}
}

// bowl is an objective that costs next to nothing: (w₀ − 1)²/2, whatever the samples.
type bowl struct{ space vec.Space }

func (b bowl) Space() vec.Space { return b.space }

func (b bowl) Samples() int { return 60_000 }

func (b bowl) Evaluate(w vec.Vector, segments []core.Segment) error {
	miss := linalg.Floats(w)[0] - 1
	for i := range segments {
		linalg.Floats(segments[i].Gradient)[0], segments[i].Loss = miss, miss*miss/2
	}
	return b.space.Wait()
}

// BenchmarkStep times the optimizers alone, on a million float64 weights with a full history.
func BenchmarkStep(b *testing.B) {
	for _, method := range []string{methodSGD, methodAdam, methodLBFGS} {
		b.Run(method, func(b *testing.B) {
			host := linalg.NewHost(0)
			o, err := NewStepper(bowl{host}, host.New(1_000_000), Settings{Method: method, Rate: 1e-3})
			must(b, err)
			runSteps(b, o, 12)
			b.ReportAllocs()
			for b.Loop() {
				must(b, o.Step())
			}
			if skipped := o.Progress().PairsSkipped; skipped > 0 {
				b.Fatalf("%d pairs were skipped", skipped)
			}
		})
	}
}
