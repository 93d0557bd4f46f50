package main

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
