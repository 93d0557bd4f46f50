//go:build nvidia

package cuda

import (
	"fmt"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/optim/vec"
)

func (d *gpu) viewOf(m vec.Matrix) matrix {
	if m.Transposed {
		return d.viewOf(m.T()).transpose()
	}
	return matrix{at: d.address(m.Vector, (m.Rows-1)*m.Stride+m.Cols), rows: m.Rows, cols: m.Cols, stride: m.Stride}
}

// Multiply is float32 at every precision: optimizers invert matrices with it.
func (d *gpu) Multiply(c, a, b vec.Matrix, alpha, beta float64) {
	d.multiply(products{count: 1}, d.viewOf(c), float32(alpha), d.viewOf(a), d.viewOf(b), float32(beta))
}

func (d *gpu) Whiten(w, a vec.Matrix, shift float64) {
	if a.Rows > linalg.MostWhitened {
		d.fail(fmt.Errorf("cannot whiten a matrix of side %d", a.Rows))
	}
	d.kernel("whiten").pointers(d.viewOf(w).at, d.viewOf(a).at).integers(a.Rows, w.Stride, a.Stride).reals(shift).overGrid(1, 1, 1)
}
