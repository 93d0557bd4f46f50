package main

const (
	sliceSize = 24
	// readAhead is how many bytes early a long sweep asks for its data; hardware stops at the end of each page.
	readAhead = 2048
)

// combine reads a few cache lines of each term in turn, so that it writes the result only once.
func combine(m *machine) {
	out, i := m.register(m.field("Out")), m.register(m.field("From"))
	m.sweepBlocks(i, m.field("To"), []int{8}, func(width int, s span) {
		sums, terms, coefs := m.zeros(width), m.register(m.field("Terms")), m.register(m.field("Coefs"))
		m.repeat(m.register(m.length("Terms")), func() {
			term, coef := m.register(nil), m.vector()
			m.loadPointer(term, at(terms))
			m.broadcast(coef, at(coefs))
			for j, sum := range sums {
				m.fmaLoad(sum, coef, element(term, i).plus(j*m.vectorBytes()), s)
			}
			m.increase(terms, imm(sliceSize))
			m.increase(coefs, imm(floatSize))
		})
		m.putRun(element(out, i), sums, s, false)
	})
}

// dots leaves each product's lanes in partial, 64 bytes apart.
func dots(m *machine) {
	const xCount, yCount, partialSize = 3, 3, 64
	pointers := func(name string, n int) (rows []integer) {
		for j := range n {
			rows = append(rows, m.register(field{m.field(name).symbol, j * sliceSize}))
		}
		return rows
	}
	xs, ys := pointers("Xs", xCount), pointers("Ys", yCount)
	sums, i := m.zeros(xCount*yCount), m.register(imm(0))
	m.while(i, less, m.field("n"), func() {
		var wide [xCount]vector
		for j, x := range xs {
			wide[j] = m.vector()
			m.loadDoubles(wide[j], element(x, i))
		}
		y := m.vector()
		for k := range ys {
			m.prefetch(element(ys[k], i).plus(readAhead))
			m.loadDoubles(y, element(ys[k], i))
			for j, x := range wide {
				m.fmaDoubles(sums[j*yCount+k], x, y)
			}
		}
		m.increase(i, imm(m.lanes/2))
	})
	partial := m.register(m.field("partial"))
	for j, sum := range sums {
		m.store(at(partial).plus(j*partialSize), sum, whole)
	}
}

func adam(m *machine) {
	next, w, g := m.register(m.field("Next")), m.register(m.field("W")), m.register(m.field("G"))
	first, second := m.register(m.field("M")), m.register(m.field("V"))
	beta1, rest1, beta2, rest2 := m.scalar("Beta1"), m.scalar("Rest1"), m.scalar("Beta2"), m.scalar("Rest2")
	keep, rate, rootScale, epsilon := m.scalar("Keep"), m.scalar("Rate"), m.scalar("RootScale"), m.scalar("Epsilon")
	m.sweep(m.length("W"), func(i integer, s span) {
		square, mean := m.loaded(element(g, i), s), m.vector()
		m.apply(multiply, mean, square, rest1)
		m.fmaLoad(mean, beta1, element(first, i), s)
		m.store(element(first, i), mean, s)
		m.apply(multiply, square, square, square)
		m.apply(multiply, square, square, rest2)
		m.fmaLoad(square, beta2, element(second, i), s)
		m.store(element(second, i), square, s)

		size, weight := square, m.loaded(element(w, i), s)
		m.root(size, square)
		m.apply(multiply, size, size, rootScale)
		m.apply(add, size, size, epsilon)
		m.apply(divide, mean, mean, size)
		m.apply(multiply, mean, mean, rate)
		m.apply(multiply, weight, weight, keep)
		m.apply(subtract, weight, weight, mean)
		m.store(element(next, i), weight, s)
	})
}

// peak does nothing but independent multiply-adds.
func peak(m *machine) {
	const chains = 12
	sums, factor := m.zeros(chains), m.constant(1e-3)
	m.repeat(m.register(m.field("rounds")), func() {
		for _, sum := range sums {
			m.fma(sum, factor, factor)
		}
	})
}
