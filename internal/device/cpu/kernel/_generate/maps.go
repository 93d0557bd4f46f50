package main

import "math"

// maps are the elementwise kernels, by the names of their op.Map. A body turns x, a vector of A, into the result;
// b is the address of the matching vector of B.
var maps = []struct {
	name string
	body func(m *machine, x vector, b address, s span)
}{
	{"add", arithmetic(add)}, {"sub", arithmetic(subtract)}, {"mul", arithmetic(multiply)}, {"div", arithmetic(divide)},
	{"neg", func(m *machine, x vector, _ address, _ span) { negate(m, x) }},
	{"square", func(m *machine, x vector, _ address, _ span) { m.apply(multiply, x, x, x) }},
	{"exp_of_negative", function(exp)},
	{"relu", function(relu)}, {"relu_gradient", reluGradient},
	{"softplus", function(softplus)}, {"softplus_gradient", gradient(softplusSlope)},
	{"tanh", function(tanh)}, {"tanh_gradient", gradient(tanhSlope)},
	{"sigmoid", function(sigmoid)}, {"sigmoid_gradient", gradient(sigmoidSlope)},
	{"gelu", function(gelu)}, {"gelu_gradient", gradient(geluSlope)},
	{"silu", function(silu)}, {"silu_gradient", gradient(siluSlope)},
}

func mapping(body func(m *machine, x vector, b address, s span)) func(*machine) {
	return func(m *machine) {
		a, b, out := m.register(m.field("A")), m.register(m.field("B")), m.register(m.field("Out"))
		m.sweep(m.length("Out"), func(i integer, s span) {
			m.scope(func() {
				x := m.loaded(element(a, i), s)
				body(m, x, element(b, i), s)
				m.store(element(out, i), x, s)
			})
		})
	}
}

func arithmetic(o operation) func(*machine, vector, address, span) {
	return func(m *machine, x vector, b address, s span) { m.apply(o, x, x, m.loaded(b, s)) }
}

func function(f func(m *machine, x vector)) func(*machine, vector, address, span) {
	return func(m *machine, x vector, _ address, _ span) { f(m, x) }
}

// gradient multiplies an activation's slope by B.
func gradient(slope func(m *machine, x vector)) func(*machine, vector, address, span) {
	return func(m *machine, x vector, b address, s span) {
		m.scope(func() { slope(m, x) })
		m.apply(multiply, x, x, m.loaded(b, s))
	}
}

const signBit = 1 << 31

func negate(m *machine, x vector) { m.scope(func() { m.apply(xor, x, x, m.bits(signBit)) }) }

// minusAbs returns −|x|.
func minusAbs(m *machine, x vector) vector {
	t := m.bits(signBit)
	m.apply(or, t, t, x)
	return t
}

// exp is for x ≤ 0.
func exp(m *machine, x vector) {
	m.scope(func() {
		power, rest := splitExp(m, x)
		m.fma(power, power, rest)
		m.apply(or, x, power, power)
	})
}

// oneMinusExp is 1 − exp(x) for x ≤ 0, summed so that a small x keeps its digits.
func oneMinusExp(m *machine, x vector) {
	m.scope(func() {
		power, rest := splitExp(m, x)
		m.apply(multiply, rest, rest, power)
		m.apply(subtract, x, m.constant(1), power)
		m.apply(subtract, x, x, rest)
	})
}

// splitExp returns a power of two and a rest with exp(x) = power·(1 + rest), for x ≤ 0. It changes x.
func splitExp(m *machine, x vector) (power, rest vector) {
	const (
		floor    = -60         // results below it become 0, long before they turn subnormal and slow
		rounder  = 3<<22 + 127 // adding it leaves a biased exponent in the lowest bits
		ln2High  = 0.693359375 // so short that multiples of it are exact
		mantissa = 23
	)
	power, rest = m.constant(rounder), m.vector()
	m.scope(func() {
		limit, r, n := m.constant(floor), rest, m.vector()
		m.apply(maximum, r, limit, x)
		m.scope(func() {
			m.fma(power, r, m.constant(math.Log2E))
			m.apply(subtract, n, power, m.constant(rounder))
			m.fma(r, n, m.constant(-ln2High))
			m.fma(r, n, m.constant(ln2High-math.Ln2))
		})
		m.shift(power, power, mantissa)
		m.choose(power, greaterFloat, limit, x, m.constant(0), power)
		m.apply(multiply, rest, r, polynomial(m, r, 1, 1./2, 1./6, 1./24, 1./120, 1./720, 1./5040))
	})
	return power, rest
}

// polynomial evaluates Σ coefs[i]·xⁱ by Horner's rule.
func polynomial(m *machine, x vector, coefs ...float64) vector {
	sum, next := m.constant(coefs[len(coefs)-1]), m.vector()
	for i := len(coefs) - 2; i >= 0; i-- {
		m.constantBits(next, math.Float32bits(float32(coefs[i])))
		m.fma(next, sum, x)
		sum, next = next, sum
	}
	return sum
}
