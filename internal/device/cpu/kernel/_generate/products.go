package main

// gemm keeps a tile of C in registers while it walks A's rows with one shared offset.
func gemm(m *machine) {
	g := gemmLoops{
		machine: m, bStride: m.stride("BStride"), cStride: m.stride("CStride"), rowStep: m.stride("RowStep"),
		innerStep: m.stride("InnerStep"), outerStep: m.stride("OuterStep"),
		rowsLeft: m.variable(m.length("Rows")), nextRow: m.variable(m.field("Rows")), c: m.variable(m.field("C")),
		ahead: m.variable(m.field("ahead")),
	}
	m.cases("vectors a row", m.split(m.field("Cols")), upTo(len(m.gemmRows)), func(width int) {
		height := m.gemmRows[width-1]
		m.eitherEnd(m.field("Cols"), width, func(end span) {
			g.end = end
			m.while(g.rowsLeft, greater, imm(height/2), func() { g.tile(height, width) })
			m.unless(g.rowsLeft, atMost, imm(0), func() { g.tile(height/2, width) })
		})
	})
}

type gemmLoops struct {
	*machine
	bStride, cStride, rowStep, innerStep, outerStep integer
	rowsLeft, nextRow, c, ahead                     integer
	end                                             span
}

func (g gemmLoops) tile(height, width int) {
	tile := g.start(height, width)
	g.scope(func() { g.accumulate(tile, g.locateRows(height)) })
	g.either(g.field("Mode"), func(accumulate bool) { g.finish(tile, accumulate) })
	g.decrease(g.rowsLeft, imm(height))
}

// start returns the tile's registers, set to the bias or to zero.
func (g gemmLoops) start(height, width int) [][]vector {
	tile := make([][]vector, height)
	for i := range tile {
		tile[i] = g.zeros(width)
	}
	g.scope(func() {
		g.unless(g.register(g.length("Bias")), equal, imm(0), func() {
			bias := g.register(g.field("Bias"))
			for j, first := range tile[0] {
				g.load(first, at(bias).plus(j*g.vectorBytes()), g.end.of(j, width))
				for _, row := range tile[1:] {
					g.apply(or, row[j], first, first)
				}
			}
		})
	})
	return tile
}

// locateRows points at the tile's rows of A. Rows past the end repeat the last one, and are never stored.
func (g gemmLoops) locateRows(height int) []integer {
	rows := make([]integer, height)
	for i := range rows {
		rows[i] = g.register(nil)
	}
	g.scope(func() {
		table, left := g.register(g.nextRow), g.register(g.rowsLeft)
		for i, row := range rows {
			if i > 0 {
				g.move(row, rows[i-1])
			}
			g.unless(left, atMost, imm(i), func() {
				g.loadInt32(row, at(table).plus(i*floatSize))
				g.times(row, g.rowStep)
				g.increase(row, g.field("A"))
			})
		}
	})
	g.increase(g.nextRow, imm(height*floatSize))
	return rows
}

func (g gemmLoops) accumulate(tile [][]vector, rows []integer) {
	width := len(tile[0])
	b, offset, run := g.register(g.field("B")), g.register(nil), g.variable(imm(0))
	ahead := g.register(g.ahead)
	innerStep, bStride := g.hoisted(g.innerStep, 1), g.hoisted(g.bStride, 1)
	g.repeat(g.variable(g.field("Outer")), func() {
		g.move(offset, run)
		g.repeat(g.register(g.field("Inner")), func() {
			bs := make([]vector, width)
			for j := range bs {
				bs[j] = g.loaded(at(b).plus(j*g.vectorBytes()), g.overRead(g.end.of(j, width)))
			}
			a := g.vector()
			for i, sums := range tile {
				if width == 1 {
					g.fmaBroadcast(sums[0], bs[0], indexed(rows[i], offset))
					continue
				}
				g.broadcast(a, indexed(rows[i], offset))
				for j, sum := range sums {
					g.fma(sum, a, bs[j])
				}
			}
			g.prefetchFar(at(ahead))
			g.increase(ahead, g.field("aheadStep"))
			g.increase(b, bStride)
			g.increase(offset, innerStep)
		})
		g.increase(run, g.outerStep)
	})
	g.move(g.ahead, ahead)
}

func (g gemmLoops) finish(tile [][]vector, accumulate bool) {
	c, left, done := g.register(g.c), g.register(g.rowsLeft), g.newLabel("stored")
	for i, sums := range tile {
		g.jumpIf(left, equal, imm(i), done)
		for j, sum := range sums {
			g.put(at(c).plus(j*g.vectorBytes()), sum, g.end.of(j, len(sums)), accumulate)
		}
		g.increase(c, g.cStride)
	}
	g.label(done)
	g.move(g.c, c)
}

// sparseRuns are the numbers of runs that Sparse takes at once: the usual heights of a convolution's kernel.
var sparseRuns = []int{1, 3, 5}

// sparseWidth is how many vectors of each run Sparse keeps in registers.
func (t target) sparseWidth(runs int) int { return min(10, (t.vectors-2)/runs) }

func sparse(m *machine) {
	const rowSize, entrySize = 12, 8
	bStride, cStride, vectors := m.stride("BStride"), m.stride("CStride"), m.split(m.field("Cols"))
	m.cases("runs", m.field("Runs"), sparseRuns, func(runs int) {
		bs := []integer{m.register(m.field("B"))}
		for r := 1; r < runs; r++ {
			bs = append(bs, m.register(bs[r-1]))
			m.increase(bs[r], bStride)
		}
		row, entries := m.register(m.field("Rows")), m.register(m.field("Entries"))
		m.cases("vectors a run", vectors, upTo(m.sparseWidth(runs)), func(width int) {
			m.eitherEnd(m.field("Cols"), width, func(end span) {
				m.repeat(m.variable(m.length("Rows")), func() {
					next, stop, offset := m.register(nil), m.register(nil), m.register(nil)
					m.loadInt32(next, at(row))
					m.loadInt32(stop, at(row).plus(4))
					m.unless(next, equal, stop, func() {
						sums := m.zeros(runs * width)
						m.while(next, less, stop, func() {
							entry, weight := address{base: entries, index: next, scale: entrySize}, m.vector()
							m.loadInt32(offset, entry)
							m.broadcast(weight, entry.plus(4))
							for i, sum := range sums {
								m.fmaLoad(sum, weight, element(bs[i/width], offset).plus(i%width*m.vectorBytes()), m.overRead(end.of(i%width, width)))
							}
							m.increase(next, imm(1))
						})
						c := offset
						m.loadInt32(c, at(row).plus(8))
						m.times(c, imm(floatSize))
						m.increase(c, m.field("C"))
						for i, sum := range sums {
							m.put(at(c).plus(i%width*m.vectorBytes()), sum, end.of(i%width, width), true)
							if i%width == width-1 {
								m.increase(c, cStride)
							}
						}
					})
					m.increase(row, imm(rowSize))
				})
			})
		})
	})
}

// mix holds one vector of every input row, and walks the matrix once for it.
func mix(m *machine) {
	const mostInputs = 6
	inStride, outStride, inStep, outStep := m.stride("InStride"), m.stride("OutStride"), m.stride("InStep"), m.stride("OutStep")
	in, out := m.register(m.field("In")), m.register(m.field("Out"))
	m.either(m.field("Mode"), func(accumulate bool) {
		m.cases("inputs", m.field("Ins"), upTo(mostInputs), func(inputs int) {
			m.repeat(m.variable(m.field("Repeat")), func() {
				m.sweep(m.field("Cols"), func(i integer, s span) {
					row, xs := m.register(in), make([]vector, inputs)
					for j := range xs {
						xs[j] = m.loaded(element(row, i), s)
						m.increase(row, inStride)
					}
					m.move(row, out)
					matrix := m.register(m.field("Matrix"))
					m.repeat(m.register(m.field("Outs")), func() {
						sum := m.constant(0)
						for j, x := range xs {
							m.fmaBroadcast(sum, x, at(matrix).plus(j*floatSize))
						}
						m.put(element(row, i), sum, s, accumulate)
						m.increase(matrix, imm(inputs*floatSize))
						m.increase(row, outStride)
					})
				})
				m.increase(in, inStep)
				m.increase(out, outStep)
			})
		})
	})
}
