package main

import (
	"fmt"
	"math"
)

// A value is what an integer instruction can read: an integer, an imm or a field.
type value interface{ isValue() }

// integer is a 64-bit variable. Only one that is not cold may be part of an address.
type integer struct {
	id   int
	cold bool // may live on the stack
}

// imm is a constant.
type imm int

// field is a word of the kernel's argument struct.
type field struct {
	symbol string // as go_asm.h defines it
	offset int
}

func (integer) isValue() {}
func (imm) isValue()     {}
func (field) isValue()   {}

// vector is a vector register.
type vector int

// address is base + index·scale + offset, in bytes. A scale of 0 means no index.
type address struct {
	base, index   integer
	scale, offset int
}

func at(base integer) address             { return address{base: base} }
func indexed(base, index integer) address { return address{base: base, index: index, scale: 1} }
func element(base, index integer) address { return address{base: base, index: index, scale: floatSize} }
func (a address) plus(bytes int) address  { a.offset += bytes; return a }

const floatSize = 4

// span says whether a load or store covers all lanes, or only those that setTail chose.
type span bool

const (
	whole span = false
	tail  span = true
)

type condition int

const (
	equal condition = iota
	unequal
	less
	atMost
	greater
	atLeast
)

// operation is a lane-wise function of two vectors.
type operation int

const (
	add operation = iota
	subtract
	multiply
	divide
	maximum // NaN if the second operand is
	or
	xor
	addInt
	multiplyInt
)

type comparison int

const (
	greaterFloat comparison = iota
	greaterInt
	equalInt
)

// scalarUnit emits control flow and integer arithmetic.
type scalarUnit interface {
	move(dst integer, src value)
	increase(dst integer, by value)
	decrease(dst integer, by value)
	times(dst integer, by value)
	locate(dst integer, a address)
	loadInt32(dst integer, a address)
	loadPointer(dst integer, a address)
	prefetch(a address)
	prefetchFar(a address) // into the second-level cache
	jumpIf(a integer, c condition, b value, label string)
	countDown(counter integer, label string) // decrements, and jumps unless that gives zero
	jump(label string)
	label(name string)
	comment(text string)
}

// vectorUnit emits lane-wise arithmetic. A dst may be one of the operands.
type vectorUnit interface {
	setTail(lanes integer) // from 1 to all
	load(dst vector, a address, s span)
	store(a address, src vector, s span)
	loadBytes(dst vector, a address)   // converts a uint8 a lane to float32
	loadDoubles(dst vector, a address) // converts half a vector of float32 to float64
	broadcast(dst vector, a address)
	broadcastField(dst vector, f field)
	constantBits(dst vector, bits uint32)
	apply(op operation, dst, a, b vector)
	root(dst, src vector)
	shift(dst, src vector, left int) // a negative count shifts zeros in from the left
	fma(sum, a, b vector)
	fmaDoubles(sum, a, b vector)
	fmaLoad(sum, a vector, b address, s span)
	fmaBroadcast(sum, a vector, b address)
	choose(dst vector, c comparison, a, b, then, otherwise vector)
	transposeTile(out, outStride, in, inStride integer) // moves out and in past the tile's rows
}

// A backend turns kernels into one instruction set's assembly.
type backend interface {
	scalarUnit
	vectorUnit
	begin(function string)
	end()
}

// target describes an instruction set to the kernels.
type target struct {
	name     string
	lanes    int
	integers int // registers that kernels may use
	vectors  int
	tile     int // side of transposeTile

	// gemmRows[v−1] is the height of Gemm's register tile when it is v vectors wide.
	gemmRows []int

	slowTail bool // a masked load is microcode on some processors
}

// machine is what a kernel is written for: a backend, with registers handed out in nested scopes.
type machine struct {
	backend
	target
	argumentType             string
	hot, cold, taken, labels int
}

func (m *machine) vectorBytes() int { return m.lanes * floatSize }

// field is an argument, or the data pointer of a slice argument.
func (m *machine) field(name string) field { return field{symbol: m.argumentType + "_" + name} }

// length is the length of a slice argument.
func (m *machine) length(name string) field { return field{m.field(name).symbol, 8} }

// scope frees the registers that body takes.
func (m *machine) scope(body func()) {
	hot, cold, taken := m.hot, m.cold, m.taken
	body()
	m.hot, m.cold, m.taken = hot, cold, taken
}

// register returns an integer register that holds start.
func (m *machine) register(start value) integer {
	if m.hot == m.integers {
		panic(m.argumentType + " needs too many integer registers on " + m.name)
	}
	r := integer{id: m.hot}
	m.hot++
	if start != nil {
		m.move(r, start)
	}
	return r
}

// variable returns a cold integer that holds start.
func (m *machine) variable(start value) integer {
	v := integer{id: m.cold, cold: true}
	m.cold++
	m.move(v, start)
	return v
}

// hoisted returns v in a register, if that leaves so many free.
func (m *machine) hoisted(v integer, spare int) integer {
	if m.hot+spare >= m.integers {
		return v
	}
	return m.register(v)
}

// stride returns a cold integer that holds an argument, converted from elements to bytes.
func (m *machine) stride(name string) integer {
	v := m.variable(m.field(name))
	m.times(v, imm(floatSize))
	return v
}

func (m *machine) vector() vector {
	if m.taken == m.vectors {
		panic(m.argumentType + " needs too many vector registers on " + m.name)
	}
	m.taken++
	return vector(m.taken - 1)
}

// borrow runs body with a free vector register.
func (m *machine) borrow(body func(v vector)) { m.scope(func() { body(m.vector()) }) }

func (m *machine) zeros(n int) []vector {
	vs := make([]vector, n)
	for i := range vs {
		vs[i] = m.constant(0)
	}
	return vs
}

func (m *machine) constant(x float64) vector { return m.bits(math.Float32bits(float32(x))) }

func (m *machine) bits(x uint32) vector {
	v := m.vector()
	m.constantBits(v, x)
	return v
}

func (m *machine) loaded(a address, s span) vector {
	v := m.vector()
	m.load(v, a, s)
	return v
}

// scalar returns a vector with a 32-bit argument in every lane.
func (m *machine) scalar(name string) vector {
	v := m.vector()
	m.broadcastField(v, m.field(name))
	return v
}

func (m *machine) newLabel(stem string) string {
	m.labels++
	return fmt.Sprintf("%s%d", stem, m.labels)
}
