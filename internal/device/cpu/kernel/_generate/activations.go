package main

import "math"

// Each of these changes its vector in place. A slope takes what op.Activation's does: the output if the activation
// is monotonic, and else the input.

func relu(m *machine, x vector) { m.apply(maximum, x, m.constant(0), x) }

func reluGradient(m *machine, y vector, gradient address, s span) {
	zero := m.constant(0)
	m.choose(y, greaterFloat, y, zero, m.loaded(gradient, s), zero)
}

// softplus is max(x, 0) + log(1+e) with e = exp(−|x|), and log(1+e) = 2·atanh(t) with t = e/(2+e) ≤ 1/3.
func softplus(m *machine, x vector) {
	t := minusAbs(m, x)
	exp(m, t)
	square := m.constant(2)
	m.apply(add, square, square, t)
	m.apply(divide, t, t, square)
	m.apply(multiply, square, t, t)
	relu(m, x)
	m.fma(x, t, polynomial(m, square, 2, 2./3, 2./5, 2./7, 2./9, 2./11, 2./13))
}

func softplusSlope(m *machine, y vector) {
	negate(m, y)
	oneMinusExp(m, y)
}

// tanh is ±u/(2−u) with u = 1 − exp(−2|x|).
func tanh(m *machine, x vector) {
	u := minusAbs(m, x)
	m.apply(add, u, u, u)
	oneMinusExp(m, u)
	other, zero := m.constant(2), m.constant(0)
	m.apply(subtract, other, other, u)
	m.apply(divide, u, u, other)
	m.apply(subtract, other, zero, u)
	m.choose(x, greaterFloat, x, zero, u, other)
}

func tanhSlope(m *machine, y vector) {
	below, above := m.constant(1), m.constant(1)
	m.apply(subtract, below, below, y)
	m.apply(add, above, above, y)
	m.apply(multiply, y, below, above)
}

// sigmoid is 1/(1+e) or e/(1+e), with e = exp(−|x|).
func sigmoid(m *machine, x vector) {
	m.scope(func() {
		e := minusAbs(m, x)
		exp(m, e)
		one := m.constant(1)
		m.choose(x, greaterFloat, x, m.constant(0), one, e)
		m.apply(add, e, e, one)
		m.apply(divide, x, x, e)
	})
}

func sigmoidSlope(m *machine, y vector) {
	rest := m.constant(1)
	m.apply(subtract, rest, rest, y)
	m.apply(multiply, y, y, rest)
}

// normal returns the normal distribution's Φ(x), and bell = exp(−x²/2). Φ(−|x|) is bell·t·Q(t) with
// t = 1/(1 + 0.3|x|), where Q is a least-squares fit with a relative error of 6e-8 up to |x| = 11.
func normal(m *machine, x vector) (cdf, bell vector) {
	cdf, bell = m.constant(1), m.constant(-0.5)
	m.apply(multiply, bell, bell, x)
	m.apply(multiply, bell, bell, x)
	exp(m, bell)
	m.scope(func() {
		one, t := m.constant(1), cdf
		m.fma(t, minusAbs(m, x), m.constant(-0.3))
		m.apply(divide, t, one, t)
		m.apply(multiply, t, t, polynomial(m, t,
			0.11960729, 0.121080056, 0.0979335182, 0.134956375, -0.0655741609, 0.21911601, -0.164545596, 0.0374265312))
		m.apply(multiply, t, t, bell)
		m.apply(subtract, one, one, t)
		m.choose(cdf, greaterFloat, x, m.constant(0), one, t)
	})
	return cdf, bell
}

func gelu(m *machine, x vector) {
	cdf, _ := normal(m, x)
	m.apply(multiply, x, x, cdf)
}

func geluSlope(m *machine, x vector) {
	cdf, bell := normal(m, x)
	m.apply(multiply, bell, bell, m.constant(1/math.Sqrt(2*math.Pi)))
	m.apply(multiply, x, x, bell)
	m.apply(add, x, x, cdf)
}

func silu(m *machine, x vector) {
	s := m.vector()
	m.apply(or, s, x, x)
	sigmoid(m, s)
	m.apply(multiply, x, x, s)
}

// siluSlope is σ(x) + σ(x)·x·σ(−x).
func siluSlope(m *machine, x vector) {
	rest := m.constant(0)
	m.apply(subtract, rest, rest, x)
	silu(m, rest)
	sigmoid(m, x)
	m.apply(multiply, rest, rest, x)
	m.apply(subtract, x, x, rest)
}
