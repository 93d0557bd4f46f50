package main

func affine(m *machine) {
	x, z, out := m.register(m.field("X")), m.register(m.field("Z")), m.register(m.field("Out"))
	centre, scale := m.register(m.field("Centre")), m.register(m.field("Scale"))
	shift, gain, stride := m.register(m.field("Shift")), m.register(m.field("Gain")), m.stride("Cols")
	m.either(m.length("Z"), func(withZ bool) {
		m.repeat(m.register(m.field("Rows")), func() {
			m.sweep(m.field("Cols"), func(i integer, s span) {
				y, centred := m.loaded(element(shift, i), s), m.loaded(element(x, i), s)
				m.apply(subtract, centred, centred, m.loaded(element(centre, i), s))
				m.fmaLoad(y, centred, element(scale, i), s)
				if withZ {
					m.fmaLoad(y, m.loaded(element(z, i), s), element(gain, i), s)
				}
				m.store(element(out, i), y, s)
			})
			for _, row := range []integer{x, z, out} {
				m.increase(row, stride)
			}
		})
	})
}

func moments(m *machine) {
	stride := m.stride("Cols")
	m.sweep(m.field("Cols"), func(i integer, s span) {
		column := func(name string) address { return element(m.register(m.field(name)), i) }
		xCentre, zCentre := m.loaded(column("XCentre"), s), m.loaded(column("ZCentre"), s)
		sum, product, xs, zs := m.constant(0), m.constant(0), column("X"), column("Z")
		m.repeat(m.register(m.field("Rows")), func() {
			x, z := m.loaded(xs, s), m.loaded(zs, s)
			m.apply(subtract, x, x, xCentre)
			m.apply(subtract, z, z, zCentre)
			m.apply(add, sum, sum, z)
			m.fma(product, z, x)
			m.increase(xs.base, stride)
			m.increase(zs.base, stride)
		})
		m.put(column("Sums"), sum, s, true)
		m.put(column("Products"), product, s, true)
	})
}

func depthwise(m *machine) {
	out, rows, stride := m.register(m.field("Out")), m.register(m.field("Rows")), m.register(m.stride("Cols"))
	m.repeat(m.variable(m.length("Rows")), func() {
		origin := m.register(nil)
		m.loadInt32(origin, at(rows))
		m.times(origin, imm(floatSize))
		m.increase(origin, m.field("In"))
		m.sweep(m.field("Cols"), func(i integer, s span) {
			m.scope(func() {
				sum := m.loaded(element(out, i), s)
				in, weights, taps, offset := m.register(nil), m.register(m.field("Weights")), m.register(m.field("Taps")), m.register(nil)
				m.locate(in, element(origin, i))
				m.repeat(m.register(m.length("Taps")), func() {
					m.loadInt32(offset, at(taps))
					m.fmaLoad(sum, m.loaded(element(in, offset), s), element(weights, i), s)
					m.increase(weights, stride)
					m.increase(taps, imm(floatSize))
				})
				m.store(element(out, i), sum, s)
			})
		})
		m.increase(rows, imm(floatSize))
		m.increase(out, stride)
	})
}
