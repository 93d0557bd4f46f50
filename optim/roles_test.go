package optim

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// anyLayers is ‖w − target‖²/2, posing as a network of any layers, which always shows the same inputs.
type anyLayers struct {
	*linalg.Host
	layers        []problem.Layer
	inputs        []vec.Matrix
	start, target []float64
	see           func(int, vec.Matrix)
}

func newAnyLayers(inputScale float64, layers ...problem.Layer) *anyLayers {
	n, random := &anyLayers{Host: linalg.NewHost(1)}, rand.New(rand.NewPCG(1, 2))
	for _, l := range layers {
		l.Offset = len(n.start)
		for range l.Outputs * l.Columns() {
			n.start, n.target = append(n.start, random.NormFloat64()), append(n.target, random.NormFloat64())
		}
		var x []float64
		for i := range 5 * l.Positions * l.Columns() {
			if x = append(x, inputScale*random.NormFloat64()); i%l.Columns() == l.Inputs {
				x[i] = 1
			}
		}
		n.layers, n.inputs = append(n.layers, l), append(n.inputs, vectorOf(n, x).Matrix(5*l.Positions, l.Columns()))
	}
	return n
}

func (n *anyLayers) Space() vec.Space                         { return n }
func (n *anyLayers) Algebra() linalg.Algebra                  { return n }
func (n *anyLayers) Samples() int                             { return 5 }
func (n *anyLayers) Layers() []problem.Layer                  { return n.layers }
func (n *anyLayers) Watch(_ []int, see func(int, vec.Matrix)) { n.see = see }

func (n *anyLayers) Evaluate(w vec.Vector, segments []core.Segment) error {
	g := linalg.Floats(segments[0].Gradient)
	copy(g, linalg.Floats(w))
	addScaled(g, -1, n.target)
	segments[0].Loss = dot(g, g) / 2
	for i, l := range n.layers {
		if segments[0].CaptureInputs && l.IsMatrix() {
			n.see(i, n.inputs[i])
		}
	}
	return n.Wait()
}

// dense shares the elements of m, unless it is transposed.
func dense(m vec.Matrix) *mat.Dense {
	if m.Transposed {
		return mat.DenseCopyOf(dense(m.T()).T())
	}
	var d mat.Dense
	raw := d.RawMatrix()
	raw.Rows, raw.Cols, raw.Stride, raw.Data = m.Rows, m.Cols, m.Stride, linalg.Floats(m.Vector)
	d.SetRawMatrix(raw)
	return &d
}

func (n *anyLayers) Multiply(c, a, b vec.Matrix, alpha, beta float64) {
	var product mat.Dense
	product.Mul(dense(a), dense(b))
	out := dense(c)
	out.Apply(func(i, j int, old float64) float64 { return alpha*product.At(i, j) + beta*old }, out)
}

func (n *anyLayers) Whiten(w, a vec.Matrix, shift float64) {
	shifted := mat.NewSymDense(a.Rows, mat.DenseCopyOf(dense(a).T()).RawMatrix().Data)
	for i := range a.Rows {
		shifted.SetSym(i, i, shifted.At(i, i)+shift)
	}
	var factor mat.Cholesky
	var lower mat.TriDense
	factor.Factorize(shifted) // LTo panics if it fails
	factor.LTo(&lower)
	_ = lower.InverseTri(&lower) // it reports only the condition
	dense(w).Copy(&lower)
}

func (n *anyLayers) optimizer(t *testing.T, s Settings) core.Stepper {
	t.Helper()
	o, err := NewStepper(n, vectorOf(n, n.start), s)
	must(t, err)
	return o
}

func eachKindOfNetwork(t *testing.T, test func(t *testing.T, n *anyLayers)) {
	bare := problem.Layer{Role: problem.Normalised, Outputs: 4, Inputs: 3, Positions: 2}
	hidden := problem.Layer{Role: problem.Hidden, Outputs: 2, Inputs: 5, Biased: true, Positions: 6}
	output := problem.Layer{Role: problem.Output, Outputs: 2, Inputs: 4, Positions: 1}
	norm := problem.Layer{Role: problem.Elementwise, Outputs: 4, Inputs: 1, Biased: true}
	own := problem.Layer{Role: problem.Elementwise, Outputs: 3, Inputs: 1}
	for name, n := range map[string]*anyLayers{
		"every role":      newAnyLayers(1, bare, hidden, norm, own, output),
		"no output layer": newAnyLayers(1, own, hidden, bare),
		"no matrix layer": newAnyLayers(1, own, norm),
		"one hidden":      newAnyLayers(1, hidden),
		"inputs of zero":  newAnyLayers(0, bare, output),
	} {
		t.Run(name, func(t *testing.T) { test(t, n) })
	}
}

// The formulas are those of docs/reference/auto.md, for the first of 20 steps.
func TestAutoTreatsEachLayerByItsRole(t *testing.T) {
	eachKindOfNetwork(t, func(t *testing.T, n *anyLayers) {
		o := n.optimizer(t, Settings{Method: methodAuto, Steps: 20})
		runSteps(t, o, 1)
		for i, l := range n.layers {
			matrix := func(v vec.Vector) *mat.Dense {
				if !l.Biased {
					return mat.DenseCopyOf(dense(l.Weight(v)))
				}
				var m mat.Dense
				m.Augment(dense(l.Weight(v)), dense(l.Bias(v)))
				return &m
			}
			w := matrix(vectorOf(n, n.start))
			var g, a, p mat.Dense
			g.Sub(w, matrix(vectorOf(n, n.target)))
			if p.CloneFrom(&g); l.IsMatrix() {
				x := dense(n.inputs[i])
				a.Mul(x.T(), x)
				a.Scale(1/float64(n.inputs[i].Rows), &a)
				shift := 0.3 * max(mat.Trace(&a)/float64(l.Columns()), 1/float64(l.Inputs+1))
				for j := range l.Columns() {
					a.Set(j, j, a.At(j, j)+shift)
				}
				must(t, a.Inverse(&a))
				p.Mul(&g, &a)
			}
			step := 0.3 / math.Sqrt(dot(p.RawMatrix().Data, g.RawMatrix().Data))
			if l.Role == problem.Normalised {
				step *= 3
			}
			w.Apply(func(row, column int, x float64) float64 {
				if x -= step * p.At(row, column); l.IsHidden() && column < l.Inputs {
					x *= 1 - 0.1*0.3
				}
				return x
			}, w)
			requireClose(t, "weights", matrix(o.Weights()).RawMatrix().Data, w.RawMatrix().Data, 1e-12)
		}
	})
}

func TestMuonLeavesAllButHiddenWeightsToAdam(t *testing.T) {
	eachKindOfNetwork(t, func(t *testing.T, n *anyLayers) {
		muon, adam := n.optimizer(t, Settings{Method: methodMuon}), n.optimizer(t, Settings{Method: methodAdam})
		runSteps(t, muon, 3)
		runSteps(t, adam, 3)
		for _, l := range n.layers {
			want := linalg.Floats(l.Parameters(adam.Weights()))
			for i, got := range linalg.Floats(l.Parameters(muon.Weights())) {
				if (got != want[i]) != (l.IsHidden() && i < l.Outputs*l.Inputs) {
					t.Fatalf("parameter %d of %+v is %v, and %v with Adam", i, l, got, want[i])
				}
			}
		}
	})
}

func TestEveryKindOfNetworkTrainsAndResumes(t *testing.T) {
	eachKindOfNetwork(t, func(t *testing.T, n *anyLayers) {
		for _, s := range []Settings{{Method: methodAuto}, {Method: methodMuon, Rate: 0.5, Schedule: scheduleLinear}, {Scaling: scalingLayerwise}} {
			s.Steps = 60
			unbroken := n.optimizer(t, s)
			runSteps(t, unbroken, 7)
			saved := takeSnapshot(t, unbroken)
			runSteps(t, unbroken, s.Steps-7)
			if p := unbroken.Progress(); !(p.Loss < p.FirstLoss/20) {
				t.Errorf("%+v: got %+v", s, p)
			}
			resumed := n.optimizer(t, s)
			must(t, saved.restore(resumed))
			runSteps(t, resumed, s.Steps-7)
			requireSameState(t, resumed, unbroken)
		}
	})
}
