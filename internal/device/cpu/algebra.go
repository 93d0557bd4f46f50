package cpu

import (
	"math"

	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/optim/vec"
)

func viewOf(m vec.Matrix) matrix { return matrix{floats(m.Vector), m.Stride, m.Transposed} }

// Multiply implements linalg.Algebra.
func (d *Device) Multiply(c, a, b vec.Matrix, alpha, beta float64) {
	if d.failed() {
		return
	}
	p := product{m: c.Rows, n: c.Cols, k: a.Cols, a: viewOf(a), b: viewOf(b), c: viewOf(c), mode: kernel.AccumulateIf(beta != 0)}
	if beta != 0 && beta != 1 {
		d.threads.spread(p.m, p.m, func(w *worker, lo, hi int) {
			for i := lo; i < hi; i++ {
				w.scale(p.c.from(i, 0).values[:p.n], float32(beta))
			}
		})
	}
	p.scaled, p.scale = alpha != 1, float32(alpha)
	d.threads.multiply(p)
}

// Whiten implements linalg.Algebra.
func (d *Device) Whiten(w, a vec.Matrix, shift float64) {
	if d.failed() {
		return
	}
	var factor, inverse [linalg.MostWhitened][linalg.MostWhitened]float64
	in, out := floats(a.Vector), floats(w.Vector)
	for i := range a.Rows {
		row := factor[i][:i+1]
		for j := range row {
			sum := float64(in[i*a.Stride+j])
			for k, above := range factor[j][:j] {
				sum -= row[k] * above
			}
			if j < i {
				row[j] = sum / factor[j][j]
			} else {
				row[j] = math.Sqrt(max(sum, 0) + shift)
			}
		}
		solved := inverse[i][:a.Rows]
		solved[i] = 1 / row[i]
		for k, coef := range row[:i] {
			for j, above := range inverse[k][:k+1] {
				solved[j] -= coef * solved[i] * above
			}
		}
		for j, value := range solved {
			out[i*w.Stride+j] = float32(value)
		}
	}
}

// Threads is how many linalg.Decompose may take.
func (d *Device) Threads() int { return len(d.threads.workers) }
