package linalg

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/nntrain/nntrain/optim/vec"
)

type hostOp int

const (
	hostCombine hostOp = iota // operands: dst, then the terms
	hostDots                  // operands: xs, then ys
	hostAdam                  // operands: next, w, g, m, v
)

// hostCall is the arguments of the call in progress, where all its threads can read them.
type hostCall struct {
	op       hostOp
	n        int
	operands [][]float64

	coefs    []float64
	xs       int       // how many of the operands
	partials []float64 // [block][x][y]
	adam     vec.AdamStep
}

func (c *hostCall) blocks() int { return (c.n + hostBlock - 1) / hostBlock }

func (c *hostCall) work(w *hostWorker) {
	for block := w.from; block < w.to; block++ {
		from, to := block*hostBlock, min(c.n, (block+1)*hostBlock)
		switch c.op {
		case hostCombine:
			c.combineBlock(from, to, w.scratch[:to-from])
		case hostDots:
			c.dotsBlock(from, to, block)
		case hostAdam:
			c.adamBlock(from, to)
		}
	}
}

// combineBlock adds up to four streams in a pass. The running sum stays in scratch until the last pass,
// because dst may be one of the terms.
func (c *hostCall) combineBlock(from, to int, scratch []float64) {
	var (
		coefs [4]float64
		terms [4][]float64
		count int
	)
	for i, term := range c.operands[1:] {
		if count == len(terms) {
			combine(scratch, &coefs, &terms, count)
			coefs[0], terms[0], count = 1, scratch, 1
		}
		coefs[count], terms[count] = c.coefs[i], term[from:to]
		count++
	}
	combine(c.operands[0][from:to], &coefs, &terms, count)
}

func combine(dst []float64, coefs *[4]float64, terms *[4][]float64, count int) {
	n := len(dst)
	a, b, c, d := coefs[0], coefs[1], coefs[2], coefs[3]
	switch count {
	case 0:
		clear(dst)
	case 1:
		floats.ScaleTo(dst, a, terms[0])
	case 2:
		p, q := terms[0][:n], terms[1][:n]
		for i := range dst {
			dst[i] = a*p[i] + b*q[i]
		}
	case 3:
		p, q, r := terms[0][:n], terms[1][:n], terms[2][:n]
		for i := range dst {
			dst[i] = a*p[i] + b*q[i] + c*r[i]
		}
	default:
		p, q, r, s := terms[0][:n], terms[1][:n], terms[2][:n], terms[3][:n]
		for i := range dst {
			dst[i] = a*p[i] + b*q[i] + c*r[i] + d*s[i]
		}
	}
}

func (c *hostCall) dotsBlock(from, to, block int) {
	xs, ys := c.operands[:c.xs], c.operands[c.xs:]
	out := c.partials[block*len(xs)*len(ys):]
	for j, y := range ys {
		for i, x := range xs {
			out[i*len(ys)+j] = floats.Dot(x[from:to], y[from:to])
		}
	}
}

func (c *hostCall) adamBlock(from, to int) {
	s, o := c.adam, c.operands
	next, w, m, v := o[0][from:to], o[1][from:to], o[3][from:to], o[4][from:to]
	for i, g := range o[2][from:to] {
		m[i] = s.Beta1*m[i] + (1-s.Beta1)*g
		v[i] = s.Beta2*v[i] + (1-s.Beta2)*g*g
		next[i] = s.Keep*w[i] - s.Rate*m[i]/(s.RootScale*math.Sqrt(v[i])+s.Epsilon)
	}
}
