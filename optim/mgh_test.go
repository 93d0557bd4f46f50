package optim_test

import (
	"bufio"
	"encoding/json"
	"errors"
	"math"
	"os"
	"os/exec"
	"slices"
	"testing"

	"gonum.org/v1/gonum/optimize/functions"

	"github.com/nntrain/nntrain/optim"
)

// deterministic is the recipe of docs/reference/library.md, without its tolerance.
var deterministic = optim.Settings{LineSearch: "wolfe", Cautious: optim.None, Memory: 30, Steps: 10_000}

type smooth interface {
	Func(x []float64) float64
	Grad(gradient, x []float64)
}

// mghProblem is one of the 18 for unconstrained minimisation in Moré, Garbow and Hillstrom, "Testing Unconstrained
// Optimization Software" (1981), with its standard start and the minimum that is reached from there.
type mghProblem struct {
	name string
	smooth
	start   []float64
	minimum float64
}

func mghProblems() []mghProblem {
	fill := func(n int, at func(j float64) float64) (x []float64) {
		for j := range n {
			x = append(x, at(float64(j+1)))
		}
		return x
	}
	return []mghProblem{
		{"helical valley", functions.HelicalValley{}, []float64{-1, 0, 0}, 0},
		{"Biggs EXP6", functions.BiggsEXP6{}, []float64{1, 2, 1, 1, 1, 1}, 5.65565e-3},
		{"Gaussian", functions.Gaussian{}, []float64{0.4, 1, 0}, 1.12793e-8},
		{"Powell badly scaled", functions.PowellBadlyScaled{}, []float64{0, 1}, 0},
		{"Box", functions.Box3D{}, []float64{0, 10, 20}, 0},
		{"variably dimensioned", functions.VariablyDimensioned{}, fill(10, func(j float64) float64 { return 1 - j/10 }), 0},
		{"Watson", functions.Watson{}, make([]float64, 9), 1.39976e-6},
		{"penalty I", functions.PenaltyI{}, fill(10, func(j float64) float64 { return j }), 7.08765e-5},
		{"penalty II", functions.PenaltyII{}, slices.Repeat([]float64{0.5}, 10), 2.93660e-4},
		{"Brown badly scaled", functions.BrownBadlyScaled{}, []float64{1, 1}, 0},
		{"Brown and Dennis", functions.BrownAndDennis{}, []float64{25, 5, -5, -1}, 85822.2},
		{"Gulf", functions.GulfResearchAndDevelopment{}, []float64{5, 2.5, 0.15}, 0},
		{"trigonometric", functions.Trigonometric{}, slices.Repeat([]float64{0.1}, 10), 2.79506e-5},
		{"Rosenbrock", functions.ExtendedRosenbrock{}, []float64{-1.2, 1}, 0},
		{"extended Powell singular", functions.ExtendedPowellSingular{}, slices.Repeat([]float64{3, -1, 0, 1}, 3), 0},
		{"Beale", functions.Beale{}, []float64{1, 1}, 0},
		{"Wood", functions.Wood{}, []float64{-3, -1, -3, -1}, 0},
		{"Chebyquad", chebyquad{}, fill(8, func(j float64) float64 { return j / 9 }), 3.51687e-3},
	}
}

// chebyquad is the squared errors of a quadrature with the nodes x, on shifted Chebyshev polynomials.
type chebyquad struct{}

func (c chebyquad) Func(x []float64) float64 { return c.evaluate(make([]float64, len(x)), x) }

func (c chebyquad) Grad(gradient, x []float64) { c.evaluate(gradient, x) }

func (chebyquad) evaluate(gradient, x []float64) (sum float64) {
	clear(gradient)
	n := float64(len(x))
	for degree := 1; degree <= len(x); degree++ {
		residual, slopes := 0.0, make([]float64, len(x))
		if degree%2 == 0 {
			residual = 1 / float64(degree*degree-1)
		}
		for j := range x {
			y := 2*x[j] - 1
			before, value, slopeBefore, slope := 1.0, y, 0.0, 2.0
			for range degree - 1 {
				before, value, slopeBefore, slope = value, 2*y*value-before, slope, 4*value+2*y*slope-slopeBefore
			}
			residual, slopes[j] = residual+value/n, slope/n
		}
		for j, slope := range slopes {
			gradient[j] += 2 * residual * slope
		}
		sum += residual * residual
	}
	return sum
}

var errSolved = errors.New("solved")

// counted is the problem as a Sum of one term. It counts evaluations, and fails with errSolved at the first that is
// as low as the published minimum, which has six digits.
func (p mghProblem) counted(evaluations *int) optim.Sum {
	return optim.Sum{Samples: 1, Evaluate: func(w []float64, _ []int, gradient []float64) (float64, error) {
		*evaluations++
		p.Grad(gradient, w)
		value := p.Func(w)
		if value <= p.minimum*(1+1e-5)+1e-10 {
			return value, errSolved
		}
		return value, nil
	}}
}

// scipyRecord has the evaluations of L-BFGS-B by memory and problem, or 0 where it failed.
const scipyRecord = "testdata/mgh_scipy.json"

func TestDeterministicRecipeKeepsUpWithSciPy(t *testing.T) {
	var peer map[int]map[string]int
	text, err := os.ReadFile(scipyRecord)
	if err != nil || json.Unmarshal(text, &peer) != nil {
		t.Fatal("cannot read the record", err)
	}
	ours := map[string]int{}
	for _, p := range mghProblems() {
		evaluations := 0
		if _, err := optim.Minimize(t.Context(), p.counted(&evaluations), slices.Clone(p.start), deterministic, nil); errors.Is(err, errSolved) {
			ours[p.name] = evaluations
		}
		t.Logf("%-26s %5d; SciPy %5d with memory 10, and %5d with 30", p.name, ours[p.name], peer[10][p.name], peer[30][p.name])
	}
	for memory, theirs := range peer {
		own, other := 0, 0
		for name, evaluations := range theirs {
			if evaluations > 0 && ours[name] == 0 {
				t.Errorf("only SciPy solves %s", name)
			} else if evaluations > 0 {
				own, other = own+ours[name], other+evaluations
			}
		}
		if t.Logf("on those that SciPy solves with memory %d: %d evaluations against %d", memory, own, other); own > other || own == 0 {
			t.Fail()
		}
	}
}

func TestCheckGradientAcceptsTheMGHProblems(t *testing.T) {
	for _, p := range mghProblems() {
		w := slices.Clone(p.start)
		for i := range w {
			w[i] += 0.1 * math.Sin(float64(i+1))
		}
		if err := p.counted(new(int)).CheckGradient(w); err != nil {
			t.Errorf("%s: %v", p.name, err)
		}
	}
}

// TestRecordSciPy serves the problems to SciPy through a pipe, so that both minimise the very same functions.
func TestRecordSciPy(t *testing.T) {
	python := os.Getenv("NNTRAIN_RECORD_PYTHON")
	if python == "" {
		t.Skip("set NNTRAIN_RECORD_PYTHON to a Python with SciPy, to write " + scipyRecord)
	}
	cmd := exec.CommandContext(t.Context(), python, "testdata/mgh_scipy.py")
	cmd.Stderr = os.Stderr
	in, errIn := cmd.StdinPipe()
	out, errOut := cmd.StdoutPipe()
	check := func(errs ...error) {
		if err := errors.Join(errs...); err != nil {
			t.Fatal(err)
		}
	}
	check(errIn, errOut, cmd.Start())
	send, receive := json.NewEncoder(in), json.NewDecoder(bufio.NewReader(out))
	record := map[int]map[string]int{10: {}, 30: {}}
	for memory, counts := range record {
		for _, p := range mghProblems() {
			check(send.Encode(append([]float64{float64(memory)}, p.start...)))
			counts[p.name] = 0
			for evaluations := 0; ; {
				var w []float64
				if check(receive.Decode(&w)); len(w) == 0 {
					break
				}
				gradient := make([]float64, len(w))
				value, err := p.counted(&evaluations).Evaluate(w, nil, gradient)
				reply := append(slices.Clip(gradient), value)
				if err != nil {
					counts[p.name], reply = evaluations, []float64{}
				}
				check(send.Encode(reply))
			}
		}
	}
	text, err := json.MarshalIndent(record, "", " ")
	check(err, in.Close(), cmd.Wait(), os.WriteFile(scipyRecord, append(text, '\n'), 0o666))
}
