package kernel

import "math"

// expFloor is where the exponential is cut to zero, so that nothing built on it turns subnormal and slow.
const expFloor = -60

// mapping is a function of each element; In may be Out.
type mapping struct{ Out, In []float32 }

func mapOf(out, in []float32) *mapping { return &mapping{out, in[:len(out):len(in)]} }

// ReLU sets out = max(x, 0). NaN stays.
func (s Set) ReLU(out, x []float32) { s.relu(mapOf(out, x)) }

func reluPlain(k *mapping) {
	for i, x := range k.In {
		k.Out[i] = max(x, 0)
	}
}

// ReLUGradient multiplies gradient by ReLU's slope where it gave y.
func (s Set) ReLUGradient(gradient, y []float32) { s.reluGradient(mapOf(gradient, y)) }

func reluGradientPlain(k *mapping) {
	for i, y := range k.In {
		if !(y > 0) {
			k.Out[i] = 0
		}
	}
}

// Softplus sets out = log(1 + exp(x)).
func (s Set) Softplus(out, x []float32) { s.softplus(mapOf(out, x)) }

func softplusPlain(k *mapping) {
	for i, x := range k.In {
		k.Out[i] = max(x, 0) + float32(math.Log1p(flooredExp(-math.Abs(float64(x)))))
	}
}

// SoftplusGradient multiplies gradient by softplus's slope where it gave y, which is 1 − exp(−y).
func (s Set) SoftplusGradient(gradient, y []float32) { s.softplusGradient(mapOf(gradient, y)) }

func softplusGradientPlain(k *mapping) {
	for i, y := range k.In {
		k.Out[i] *= float32(-math.Expm1(-float64(y)))
	}
}

// Exp sets out = exp(x), for x ≤ 0.
func (s Set) Exp(out, x []float32) { s.exp(mapOf(out, x)) }

func expPlain(k *mapping) {
	for i, x := range k.In {
		k.Out[i] = float32(flooredExp(float64(x)))
	}
}

func flooredExp(x float64) float64 {
	if x < expFloor {
		return 0
	}
	return math.Exp(x)
}
