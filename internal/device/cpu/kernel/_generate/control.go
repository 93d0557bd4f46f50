package main

import "fmt"

// repeat runs body count times, at least once.
func (m *machine) repeat(counter integer, body func()) {
	top := m.newLabel("repeat")
	m.label(top)
	m.scope(body)
	m.countDown(counter, top)
}

// while runs body as long as the condition holds.
func (m *machine) while(a integer, c condition, b value, body func()) {
	top, test := m.newLabel("while"), m.newLabel("test")
	m.jump(test)
	m.label(top)
	m.scope(body)
	m.label(test)
	m.jumpIf(a, c, b, top)
}

// unless skips body if the condition holds.
func (m *machine) unless(a integer, c condition, b value, body func()) {
	skip := m.newLabel("skip")
	m.jumpIf(a, c, b, skip)
	m.scope(body)
	m.label(skip)
}

// cases emits body(n) for each of the values that selector can have.
func (m *machine) cases(what string, selector value, values []int, body func(n int)) {
	m.scope(func() {
		chosen, done := m.variable(selector), m.newLabel("done")
		for _, n := range values {
			m.unless(chosen, unequal, imm(n), func() {
				m.comment(fmt.Sprintf("%s: %d", what, n))
				m.scope(func() { body(n) })
				m.jump(done)
			})
		}
		m.label(done)
	})
}

// either emits body for both values of an argument that is zero or not.
func (m *machine) either(flag value, body func(set bool)) {
	m.scope(func() {
		chosen, done := m.variable(flag), m.newLabel("done")
		m.unless(chosen, equal, imm(0), func() {
			body(true)
			m.jump(done)
		})
		m.scope(func() { body(false) })
		m.label(done)
	})
}

func upTo(n int) []int {
	values := make([]int, n)
	for i := range values {
		values[i] = i + 1
	}
	return values
}

// split returns how many vectors cover n ≥ 1 elements, and makes the last one's lanes the tail.
func (m *machine) split(n value) integer {
	count := m.variable(imm(1))
	m.scope(func() {
		left := m.register(n)
		m.while(left, greater, imm(m.lanes), func() {
			m.decrease(left, imm(m.lanes))
			m.increase(count, imm(1))
		})
		m.setTail(left)
	})
	return count
}

// eitherEnd emits body for a row of n elements in so many vectors. Where a tail is slow, it emits body once more,
// for a row that ends in a whole vector.
func (m *machine) eitherEnd(n value, vectors int, body func(end span)) {
	if !m.slowTail {
		body(tail)
		return
	}
	m.scope(func() {
		lacking := m.variable(n)
		m.decrease(lacking, imm(vectors*m.lanes))
		m.either(lacking, func(partial bool) { body(span(partial)) })
	})
}

// overRead is the span of a load in an inner loop. Where a tail is slow it takes the whole vector: see kernel.Slack.
func (m *machine) overRead(s span) span { return s && !span(m.slowTail) }

// of is the span of vector i in a row of n that ends in s.
func (s span) of(i, n int) span { return s && i == n-1 }

// sweep runs body on each vector of a row of n elements; i counts elements.
func (m *machine) sweep(n value, body func(i integer, s span)) {
	m.scope(func() {
		i := m.register(imm(0))
		m.sweepBlocks(i, n, nil, func(_ int, s span) { body(i, s) })
	})
}

// sweepBlocks runs body from element i to n, on blocks of each number of vectors in turn, and then on single ones.
func (m *machine) sweepBlocks(i integer, n value, widths []int, body func(width int, s span)) {
	left := m.register(n)
	m.decrease(left, i)
	for _, width := range append(widths, 1) {
		m.while(left, atLeast, imm(width*m.lanes), func() {
			body(width, whole)
			m.increase(i, imm(width*m.lanes))
			m.decrease(left, imm(width*m.lanes))
		})
	}
	m.unless(left, equal, imm(0), func() {
		m.setTail(left)
		body(1, tail)
	})
}

// put stores v, after adding what is there if accumulate is set. It may change v.
func (m *machine) put(a address, v vector, s span, accumulate bool) {
	m.scope(func() {
		if accumulate {
			m.apply(add, v, v, m.loaded(a, s))
		}
		m.store(a, v, s)
	})
}

// putRun is put for consecutive vectors.
func (m *machine) putRun(a address, run []vector, s span, accumulate bool) {
	for j, v := range run {
		m.put(a.plus(j*m.vectorBytes()), v, s, accumulate)
	}
}

// loadedRun is loaded for n consecutive vectors.
func (m *machine) loadedRun(a address, n int, s span) (run []vector) {
	for j := range n {
		run = append(run, m.loaded(a.plus(j*m.vectorBytes()), s))
	}
	return run
}
