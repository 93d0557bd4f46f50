package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// second is operand B in every test.
const second = -1.5

func logistic(x float64) float64 { return 1 / (1 + math.Exp(-x)) }

func normalCDF(x float64) float64 { return math.Erfc(-x/math.Sqrt2) / 2 }

// exact has each map's function, the range of A, and the error allowed besides the relative one.
var exact = map[string]struct {
	f                func(x float64) float64
	from, to, within float64
}{
	"add":               {func(x float64) float64 { return x + second }, -1e30, 1e30, 0},
	"sub":               {func(x float64) float64 { return x - second }, -1e30, 1e30, 0},
	"mul":               {func(x float64) float64 { return x * second }, -1e30, 1e30, 0},
	"div":               {func(x float64) float64 { return x / second }, -1e30, 1e30, 0},
	"neg":               {func(x float64) float64 { return -x }, -1e30, 1e30, 0},
	"square":            {func(x float64) float64 { return x * x }, -1e15, 1e15, 0},
	"exp_of_negative":   {math.Exp, -1e30, 0, 0},
	"relu":              {func(x float64) float64 { return max(x, 0) }, -1e30, 1e30, 0},
	"relu_gradient":     {func(y float64) float64 { return map[bool]float64{true: second}[y > 0] }, 0, 1e30, 0},
	"softplus":          {func(x float64) float64 { return max(x, 0) + math.Log1p(math.Exp(-math.Abs(x))) }, -1e30, 1e30, 0},
	"softplus_gradient": {func(y float64) float64 { return second * -math.Expm1(-y) }, 0, 1e30, 0},
	"tanh":              {math.Tanh, -1e30, 1e30, 0},
	"tanh_gradient":     {func(y float64) float64 { return second * (1 - y*y) }, -1, 1, 0},
	"sigmoid":           {logistic, -1e30, 1e30, 0},
	"sigmoid_gradient":  {func(y float64) float64 { return second * y * (1 - y) }, 0, 1, 0},
	"gelu":              {func(x float64) float64 { return x * normalCDF(x) }, -1e30, 1e30, 2e-8},
	"gelu_gradient":     {func(x float64) float64 { return second * (normalCDF(x) + x*math.Exp(-x*x/2)/math.Sqrt(2*math.Pi)) }, -1e30, 1e30, 2e-7},
	"silu":              {func(x float64) float64 { return x * logistic(x) }, -1e30, 1e30, 1e-24},
	"silu_gradient":     {func(x float64) float64 { return second * logistic(x) * (1 + x*logistic(-x)) }, -1e30, 1e30, 2e-7},
}

func TestMapsAreAccurateOverTheirWholeRange(t *testing.T) {
	eachSet(t, func(t *testing.T, set Set) {
		for name := range maps {
			c, f := exact[name], set.Map(name)
			if f == nil {
				continue
			}
			in := []float32{0, float32(math.NaN())}
			for x := 1e-12; x < 1e30; x *= 1.01 {
				in = append(in, float32(max(-x, c.from)), float32(min(x, c.to)))
			}
			out := make([]float32, len(in))
			f.Run(&Mapping{Out: out, A: in, B: slices.Repeat([]float32{second}, len(in))})
			for i, x := range in {
				got, want := float64(out[i]), c.f(float64(x))
				if !(math.Abs(got-want) <= 4e-7*math.Abs(want)+c.within+2*math.Exp(-60)) && !(math.IsNaN(got) && math.IsNaN(want)) {
					t.Errorf("%s(%v) = %v, want %v", name, x, got, want)
					break
				}
			}
		}
	})
}

func TestMapsKeepTheirGuards(t *testing.T) {
	eachSet(t, func(t *testing.T, set Set) {
		for name := range maps {
			for n := 1; n < 40 && set.Map(name) != nil; n++ {
				tr := &trial{Rand: rand.New(rand.NewPCG(1, uint64(n)))}
				out := tr.floats(n)
				set.Map(name).Run(&Mapping{Out: out, A: tr.floats(n), B: tr.floats(n)})
				if changed := slices.DeleteFunc(tr.buffers[0], func(x float32) bool { return x == guardValue }); len(changed) != n {
					t.Fatalf("%s of %d elements wrote %d", name, n, len(changed))
				}
			}
		}
	})
}
