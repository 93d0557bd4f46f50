package main

import "math"

// mapping emits a Map kernel. body turns x, a vector of In, into the result; it may read Out's address.
func mapping(body func(m *machine, x vector, out address, s span)) func(*machine) {
	return func(m *machine) {
		in, out := m.register(m.field("In")), m.register(m.field("Out"))
		m.sweep(m.length("Out"), func(i integer, s span) {
			x := m.loaded(element(in, i), s)
			body(m, x, element(out, i), s)
			m.store(element(out, i), x, s)
		})
	}
}

func relu(m *machine, x vector, _ address, _ span) { m.apply(maximum, x, m.constant(0), x) }

func reluGradient(m *machine, y vector, gradient address, s span) {
	zero := m.constant(0)
	m.choose(y, greaterFloat, y, zero, m.loaded(gradient, s), zero)
}

func exp(m *machine, x vector, _ address, _ span) {
	m.scope(func() {
		power, rest := splitExp(m, x)
		m.fma(power, power, rest)
		m.apply(or, x, power, power)
	})
}

// softplus is max(x, 0) + log(1+e) with e = exp(−|x|), and log(1+e) = 2·atanh(t) with t = e/(2+e) ≤ 1/3.
func softplus(m *machine, x vector, out address, s span) {
	t := m.bits(1 << 31)
	m.apply(or, t, t, x)
	exp(m, t, out, s)
	square := m.constant(2)
	m.apply(add, square, square, t)
	m.apply(divide, t, t, square)
	m.apply(multiply, square, t, t)
	relu(m, x, out, s)
	m.fma(x, t, polynomial(m, square, 2, 2./3, 2./5, 2./7, 2./9, 2./11, 2./13))
}

// softplusGradient multiplies by 1 − exp(−y), summed so that a small y keeps its digits.
func softplusGradient(m *machine, y vector, gradient address, s span) {
	m.apply(xor, y, y, m.bits(1<<31))
	power, rest := splitExp(m, y)
	m.apply(multiply, rest, rest, power)
	m.apply(subtract, y, m.constant(1), power)
	m.apply(subtract, y, y, rest)
	m.apply(multiply, y, y, m.loaded(gradient, s))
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

// dropout is noise.Kept, a lane an element.
func dropout(m *machine) {
	const golden = 0x9e3779b9
	in, out := m.register(m.field("In")), m.register(m.field("Out"))
	counter, step := m.loaded(at(m.register(m.field("lanes"))), whole), m.bits(uint32(m.lanes*golden%(1<<32)))
	m.apply(multiplyInt, counter, counter, m.bits(golden))
	m.apply(addInt, counter, counter, m.scalar("keyLow"))
	key, scale, threshold, sign := m.scalar("keyHigh"), m.scalar("Scale"), m.scalar("Threshold"), m.bits(1<<31)
	m.apply(xor, threshold, threshold, sign) // flipped signs turn a signed comparison into an unsigned one
	m.sweep(m.length("Out"), func(i integer, s span) {
		hash, shifted := m.vector(), m.vector()
		fold := func(bits int) {
			m.shift(shifted, hash, -bits)
			m.apply(xor, hash, hash, shifted)
		}
		m.apply(xor, hash, counter, key)
		fold(16)
		m.scope(func() { m.apply(multiplyInt, hash, hash, m.bits(0x85ebca6b)) })
		fold(13)
		m.scope(func() { m.apply(multiplyInt, hash, hash, m.bits(0xc2b2ae35)) })
		fold(16)
		m.apply(xor, hash, hash, sign)
		x := m.loaded(element(in, i), s)
		m.apply(multiply, x, x, scale)
		m.choose(x, greaterInt, threshold, hash, m.constant(0), x)
		m.store(element(out, i), x, s)
		m.apply(addInt, counter, counter, step)
	})
}
