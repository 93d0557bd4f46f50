// Package linalg has the host's vector space of float64, and the matrix algebra that a device adds to its own.
package linalg

import "github.com/nntrain/nntrain/optim/vec"

// MostWhitened is the largest side that Algebra.Whiten takes.
const MostWhitened = 32

// Algebra is a Space that also computes with matrices. A result is never Transposed, and overlaps no operand.
type Algebra interface {
	vec.Space

	// Multiply sets c = alpha·a·b + beta·c. With beta 0, c is not read.
	Multiply(c, a, b vec.Matrix, alpha, beta float64)

	// Whiten sets w to the inverse of the lower Cholesky factor of a + shift·I, zeros above the diagonal included.
	// It reads the lower triangle of a, which is positive semi-definite, and works in float64. shift is positive;
	// a pivot that rounding has left below it is raised to it.
	Whiten(w, a vec.Matrix, shift float64)
}

// Invert replaces the square, positive semi-definite a by (a + shift·I)⁻¹. It needs a.Rows² elements of scratch.
// It goes by way of the Cholesky factor, so its error grows with the condition number, and not with its square.
func Invert(algebra Algebra, a vec.Matrix, shift float64, scratch vec.Vector) {
	w := scratch.Matrix(a.Rows, a.Rows)
	algebra.Combine(w.Vector, nil, nil)
	whiten(algebra, w, a, shift)
	algebra.Multiply(a, w.T(), w, 1, 0)
}

// whiten is Algebra.Whiten for any size, by halves. It destroys a, and needs zeros above w's diagonal.
func whiten(algebra Algebra, w, a vec.Matrix, shift float64) {
	if a.Rows <= MostWhitened {
		algebra.Whiten(w, a, shift)
		return
	}
	n := (a.Rows/MostWhitened + 1) / 2 * MostWhitened
	rest := a.Rows - n
	w11, w21, w22 := w.Block(0, 0, n, n), w.Block(n, 0, rest, n), w.Block(n, n, rest, rest)
	a11, a21, a22 := a.Block(0, 0, n, n), a.Block(n, 0, rest, n), a.Block(n, n, rest, rest)

	whiten(algebra, w11, a11, shift)
	factor := w21
	algebra.Multiply(factor, a21, w11.T(), 1, 0)
	algebra.Multiply(a22, factor, factor.T(), -1, 1)
	whiten(algebra, w22, a22, shift)
	algebra.Multiply(a21, factor, w11, 1, 0)
	algebra.Multiply(w21, w22, a21, -1, 0)
}
