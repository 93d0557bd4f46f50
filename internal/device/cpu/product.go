package cpu

import "github.com/nntrain/nntrain/internal/device/cpu/kernel"

// matrix is a view with element (i, j) at i·stride + j, or at j·stride + i if it is transposed.
type matrix struct {
	values     []float32
	stride     int
	transposed bool
}

func rowsOf(values []float32, stride int) matrix { return matrix{values: values, stride: stride} }

func (m matrix) transpose() matrix {
	m.transposed = !m.transposed
	return m
}

// from returns the view that starts at (i, j).
func (m matrix) from(i, j int) matrix {
	if m.transposed {
		i, j = j, i
	}
	m.values = m.values[i*m.stride+j:]
	return m
}

// product is C = A·B + bias, where C is m × n and not transposed, and A is m × k. bias is a row, or nil.
type product struct {
	m, n, k int
	a, b, c matrix
	bias    []float32
	mode    kernel.Mode

	scaled bool // whether A·B is multiplied by scale
	scale  float32
}

// part returns the i-th of so many slices of p. It cuts the longer side of C, so that less is packed twice.
func (p product) part(i, parts, panel int) product {
	if p.n < p.m || p.n <= panel {
		lo, hi := p.m*i/parts, p.m*(i+1)/parts
		if p.m = hi - lo; p.m > 0 {
			p.a, p.c = p.a.from(lo, 0), p.c.from(lo, 0)
		}
		return p
	}
	panels := ceilDiv(p.n, panel)
	lo, hi := panels*i/parts*panel, min(panels*(i+1)/parts*panel, p.n)
	if p.n = hi - lo; p.n > 0 {
		p.b, p.c = p.b.from(0, lo), p.c.from(0, lo)
		if p.bias != nil {
			p.bias = p.bias[lo:]
		}
	}
	return p
}

func (t *threadPool) multiply(p product) {
	if p.m*p.n*p.k < smallProduct {
		t.workers[0].multiply(p)
		return
	}
	t.each(func(w *worker) { w.multiply(p.part(w.index, w.count, w.Panel())) })
}

// multiply packs a block of B into panels, and passes the rows of A by them.
func (w *worker) multiply(p product) {
	if p.m == 0 || p.n == 0 {
		return
	}
	depth, height := even(p.k, productDepth, 8), even(p.m, productRows, 24)
	for k := 0; k < p.k; k += depth {
		depth := min(depth, p.k-k)
		if p.a.transposed && !p.b.transposed && k+depth < p.k {
			w.expect(following(p.b.values, p.b.stride, k, k+depth), following(p.a.values, p.a.stride, k, k+depth))
		}
		for j := 0; j < p.n; j += productCols {
			cols := min(productCols, p.n-j)
			b := w.panelsOf(&p, p.b.from(k, j), depth, cols)
			for i := 0; i < p.m; i += height {
				g := w.rowsOfA(p.a.from(i, k), min(height, p.m-i), depth)
				g.C, g.CStride, g.Mode = p.c.from(i, j).values, p.c.stride, p.mode
				if p.bias != nil {
					g.Bias = p.bias[j:]
				}
				if !p.a.transposed && depth == p.k && cols == p.n && w.isSpent() {
					w.expect(following(p.a.values, p.a.stride, i, i+height), following(p.c.values, p.c.stride, i, i+height))
				}
				w.overPanels(g, b)
			}
		}
		p.bias, p.mode = nil, kernel.Accumulate
	}
}

// rowsOfA describes a block of A to the kernel. A transposed one with long strides is gathered first.
func (w *worker) rowsOfA(a matrix, rows, depth int) kernel.Gemm {
	g := kernel.Gemm{A: a.values, Rows: w.consecutive[:rows], RowStep: a.stride, Outer: 1, Inner: depth, InnerStep: 1}
	if a.transposed {
		g.RowStep, g.InnerStep = 1, a.stride
		if a.stride > productRows {
			g.A, g.InnerStep = w.packedA.take(productDepth*productRows), rows
			w.Copy(&kernel.Block{Out: g.A, OutStride: rows, In: a.values, InStride: a.stride, Rows: depth, Cols: rows})
		}
	}
	return g
}

// panels is a matrix cut into slices as wide as the kernel's panel, step apart, whose rows are stride apart.
type panels struct {
	values             []float32
	cols, stride, step int
}

// panelsOf packs b, a block of p's B, unless it can be read in place and too few rows use it to repay the copy.
func (w *worker) panelsOf(p *product, b matrix, depth, cols int) panels {
	if !b.transposed && !p.scaled && (b.stride <= w.Panel() || p.m <= 16) {
		return panels{b.values, cols, b.stride, w.Panel()}
	}
	packed := newPanels(w.Set, depth, cols)
	packed.values = w.packedB.take(productDepth * productCols)
	w.pack(packed, b, depth)
	if p.scaled {
		w.scale(packed.values[:packed.size()], p.scale)
	}
	return packed
}

// newPanels lays out a packed matrix, which has no values yet.
func newPanels(isa kernel.Set, depth, cols int) panels {
	stride := min(isa.Panel(), ceilDiv(cols, isa.Lanes())*isa.Lanes())
	return panels{cols: cols, stride: stride, step: depth * stride}
}

func (p panels) size() int { return ceilDiv(p.cols, p.stride) * p.step }

// pack fills the first rows of dst from b.
func (w *worker) pack(dst panels, b matrix, rows int) {
	for j, out := 0, 0; j < dst.cols; j, out = j+dst.stride, out+dst.step {
		block := kernel.Block{
			Out: dst.values[out:], OutStride: dst.stride, In: b.from(0, j).values, InStride: b.stride,
			Rows: rows, Cols: min(dst.stride, dst.cols-j),
		}
		if b.transposed {
			block.Rows, block.Cols = block.Cols, block.Rows
			w.Transpose(&block)
		} else {
			w.Copy(&block)
		}
	}
}

// multiplyPacked sets c = a·b, where a and c are dense with so many rows, and b is so deep.
func (w *worker) multiplyPacked(c, a []float32, b panels, rows, depth int) {
	for i, height := 0, even(rows, productRows, 24); i < rows; i += height {
		g := w.rowsOfA(rowsOf(a[i*depth:], depth), min(height, rows-i), depth)
		g.C, g.CStride = c[i*b.cols:], b.cols
		w.overPanels(g, b)
	}
}

// overPanels runs g, which describes A, C and the bias, on each panel of b.
func (w *worker) overPanels(g kernel.Gemm, b panels) {
	c, bias, width := g.C, g.Bias, w.Panel()
	g.BStride = b.stride
	for j := 0; j < b.cols; j += width {
		g.B, g.C, g.Cols = b.values[j/width*b.step:], c[j:], min(width, b.cols-j)
		if bias != nil {
			g.Bias = bias[j:]
		}
		g.Ahead = w.fetch(len(g.Rows) * g.Outer * g.Inner)
		w.Gemm(&g)
	}
}
