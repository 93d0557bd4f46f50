package op

import "math"

// The ops that Gorgonia's stock ops compile to. They have no backward pass: gorgonia.Grad writes their derivatives
// in stock ops again. Matrix products need no op, since every device is a linalg.Algebra.

// Map is a function of each element of one operand, or of two of the same size.
type Map struct {
	name string
	Of   func(a, b float64) float64
}

// Name implements Op.
func (m Map) Name() string { return m.name }

// IsSum reports whether o adds its two operands.
func IsSum(o Op) bool {
	m, ok := o.(Map)
	return ok && m.name == "add"
}

func unary(name string, f func(float64) float64) Map {
	return Map{name, func(a, _ float64) float64 { return f(a) }}
}

func truth(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// StockMaps are Gorgonia's elementwise ops, by the symbol that it prints for them. A comparison gives 1 or 0.
func StockMaps() map[string]Map {
	maps := map[string]Map{
		"+":          {"add", func(a, b float64) float64 { return a + b }},
		"-":          {"sub", func(a, b float64) float64 { return a - b }},
		"⊙":          {"mul", func(a, b float64) float64 { return a * b }},
		"÷":          {"div", func(a, b float64) float64 { return a / b }},
		"^":          {"pow", math.Pow},
		"<":          {"lt", func(a, b float64) float64 { return truth(a < b) }},
		">":          {"gt", func(a, b float64) float64 { return truth(a > b) }},
		"<=":         {"le", func(a, b float64) float64 { return truth(a <= b) }},
		">=":         {"ge", func(a, b float64) float64 { return truth(a >= b) }},
		"==":         {"eq", func(a, b float64) float64 { return truth(a == b) }},
		"!=":         {"ne", func(a, b float64) float64 { return truth(a != b) }},
		"MinBetween": {"min", math.Min},
		"MaxBetween": {"max", math.Max},
	}
	for name, f := range map[string]func(float64) float64{
		"abs": math.Abs, "ceil": math.Ceil, "floor": math.Floor, "sin": math.Sin, "cos": math.Cos, "sqrt": math.Sqrt,
		"exp": math.Exp, "expm1": math.Expm1, "ln": math.Log, "log2": math.Log2, "log1p": math.Log1p,
		"sign":    func(x float64) float64 { return truth(x > 0) - truth(x < 0) },
		"neg":     func(x float64) float64 { return -x },
		"square":  func(x float64) float64 { return x * x },
		"cube":    func(x float64) float64 { return x * x * x },
		"inv":     func(x float64) float64 { return 1 / x },
		"invSqrt": func(x float64) float64 { return 1 / math.Sqrt(x) },
	} {
		maps[name] = unary(name, f)
	}
	for _, name := range []string{"tanh", "sigmoid", "softplus"} {
		maps[name] = ActivationNamed(name).Forward()
	}
	return maps
}

// Strided copies a view of its operand, which serves for broadcasts and transposes. The result is dense over the
// axes, and element (i, j, k, l) comes from i·Stride₀ + j·Stride₁ + k·Stride₂ + l·Stride₃. That describes one
// sample. An operand that is no batch is the same for all.
type Strided [4]Axis

// Axis is a dimension of a view.
type Axis struct{ Count, Stride int }

// Name implements Op.
func (Strided) Name() string { return "strided" }

// Reduce takes the sum, or the maximum, over the middle axis of (Outer, Count, Inner). That describes one sample.
// If the operand is a batch and the result is not, then Outer is 1, and the reduction runs over all samples too.
type Reduce struct {
	Max                 bool
	Outer, Count, Inner int
}

// Name implements Op.
func (Reduce) Name() string { return "reduce" }
