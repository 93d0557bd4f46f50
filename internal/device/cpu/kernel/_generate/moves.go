package main

func copyRows(m *machine) {
	in, out := m.register(m.field("In")), m.register(m.field("Out"))
	inStride, outStride := m.stride("InStride"), m.stride("OutStride")
	m.either(m.field("Mode"), func(accumulate bool) {
		m.repeat(m.register(m.field("Rows")), func() {
			i := m.register(imm(0))
			m.sweepBlocks(i, m.field("Cols"), []int{4}, func(width int, s span) {
				m.putRun(element(out, i), m.loadedRun(element(in, i), width, s), s, accumulate)
			})
			m.increase(in, inStride)
			m.increase(out, outStride)
		})
	})
}

// transpose moves whole tiles, reading along the rows of In.
func transpose(m *machine) {
	inStride, outStride := m.register(m.stride("InStride")), m.register(m.stride("OutStride"))
	row := m.register(imm(0))
	m.while(row, less, m.field("Rows"), func() {
		rowStart, out, col := m.register(row), m.register(m.field("Out")), m.register(imm(0))
		m.times(rowStart, inStride)
		m.increase(rowStart, m.field("In"))
		m.locate(out, element(out, row))
		m.while(col, less, m.field("Cols"), func() {
			in := m.register(nil)
			m.locate(in, element(rowStart, col))
			m.transposeTile(out, outStride, in, inStride)
			m.increase(col, imm(m.tile))
		})
		m.increase(row, imm(m.tile))
	})
}

// eachWindow runs body on every vector of channels of every pooling window. It passes the address of the
// window's corner, and those of its pooled values and argmax.
func eachWindow(m *machine, body func(corner integer, pooled, argmax address, s span)) {
	pooled, argmax := m.register(m.field("Pooled")), m.register(m.field("Argmax"))
	corners, stride := m.register(m.field("Corners")), m.stride("Cols")
	m.repeat(m.variable(m.length("Corners")), func() {
		image := m.register(nil)
		m.loadInt32(image, at(corners))
		m.times(image, imm(floatSize))
		m.increase(image, m.field("Image"))
		m.sweep(m.field("Cols"), func(i integer, s span) {
			corner := m.register(nil)
			m.locate(corner, element(image, i))
			body(corner, element(pooled, i), element(argmax, i), s)
		})
		m.increase(corners, imm(floatSize))
		m.increase(pooled, stride)
		m.increase(argmax, stride)
	})
}

// eachMember runs body on a window's members, with their number in every lane of position.
func eachMember(m *machine, corner integer, one vector, body func(member address, position vector)) {
	window, offset, position := m.register(m.field("Window")), m.register(nil), m.constant(0)
	m.repeat(m.register(m.length("Window")), func() {
		m.loadInt32(offset, at(window))
		body(element(corner, offset), position)
		m.apply(addInt, position, position, one)
		m.increase(window, imm(floatSize))
	})
}

func pool(m *machine) {
	one := m.bits(1)
	eachWindow(m, func(corner integer, pooled, argmax address, s span) {
		best, winner := m.loaded(at(corner), s), m.constant(0)
		eachMember(m, corner, one, func(member address, position vector) {
			x := m.loaded(member, s)
			m.choose(winner, greaterFloat, x, best, position, winner)
			m.apply(maximum, best, x, best)
		})
		m.store(pooled, best, s)
		m.store(argmax, winner, s)
	})
}

func unpool(m *machine) {
	one, zero := m.bits(1), m.constant(0)
	eachWindow(m, func(corner integer, pooled, argmax address, s span) {
		gradient, winner := m.loaded(pooled, s), m.loaded(argmax, s)
		eachMember(m, corner, one, func(member address, position vector) {
			share := m.vector()
			m.choose(share, equalInt, winner, position, gradient, zero)
			m.store(member, share, s)
		})
	})
}

// standardise converts whole vectors of pixels.
func standardise(m *machine) {
	pixels, out := m.register(m.field("Pixels")), m.register(m.field("Out"))
	next := m.register(m.field("Next"))
	scale, shift, i := m.register(m.field("Scale")), m.register(m.field("Shift")), m.register(imm(0))
	m.while(i, less, m.length("Out"), func() {
		x, y := m.vector(), m.loaded(element(shift, i), whole)
		m.prefetch(indexed(next, i))
		m.loadBytes(x, indexed(pixels, i))
		m.fmaLoad(y, x, element(scale, i), whole)
		m.store(element(out, i), y, whole)
		m.increase(i, imm(m.lanes))
	})
}
