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
	stride, i := m.stride("Cols"), m.register(imm(0))
	m.sweepBlocks(i, m.field("Cols"), []int{3, 2}, func(width int, s span) {
		column := func(name string) address { return element(m.register(m.field(name)), i) }
		xCentres, zCentres := m.loadedRun(column("XCentre"), width, s), m.loadedRun(column("ZCentre"), width, s)
		sums, products, xs, zs := m.zeros(width), m.zeros(width), column("X"), column("Z")
		m.repeat(m.register(m.field("Rows")), func() {
			for j := range width {
				m.scope(func() {
					x, z := m.loaded(xs.plus(j*m.vectorBytes()), s), m.loaded(zs.plus(j*m.vectorBytes()), s)
					m.apply(subtract, x, x, xCentres[j])
					m.apply(subtract, z, z, zCentres[j])
					m.apply(add, sums[j], sums[j], z)
					m.fma(products[j], z, x)
				})
			}
			m.increase(xs.base, stride)
			m.increase(zs.base, stride)
		})
		m.putRun(column("Sums"), sums, s, true)
		m.putRun(column("Products"), products, s, true)
	})
}

func depthwise(m *machine) {
	out, rows, stride := m.register(m.field("Out")), m.register(m.field("Rows")), m.register(m.stride("Cols"))
	m.repeat(m.variable(m.length("Rows")), func() {
		origin, i := m.register(nil), m.register(imm(0))
		m.loadInt32(origin, at(rows))
		m.times(origin, imm(floatSize))
		m.increase(origin, m.field("In"))
		m.sweepBlocks(i, m.field("Cols"), []int{4, 2}, func(width int, s span) {
			sums := m.zeros(width)
			m.scope(func() {
				in, weights, taps, offset := m.register(nil), m.register(m.field("Weights")), m.register(m.field("Taps")), m.register(nil)
				m.locate(in, element(origin, i))
				m.repeat(m.register(m.length("Taps")), func() {
					m.loadInt32(offset, at(taps))
					for j, x := range m.loadedRun(element(in, offset), width, s) {
						m.fmaLoad(sums[j], x, element(weights, i).plus(j*m.vectorBytes()), s)
					}
					m.increase(weights, stride)
					m.increase(taps, imm(floatSize))
				})
			})
			m.either(m.field("Mode"), func(accumulate bool) { m.putRun(element(out, i), sums, s, accumulate) })
		})
		m.increase(rows, imm(floatSize))
		m.increase(out, stride)
	})
}
