package vec

// Matrix is a view of a Vector with element (i, j) at i·Stride + j, or at j·Stride + i if it is Transposed.
type Matrix struct {
	Vector     Vector
	Rows, Cols int
	Stride     int
	Transposed bool
}

// Matrix views the first rows·cols elements of v, row by row.
func (v Vector) Matrix(rows, cols int) Matrix {
	return Matrix{Vector: v.Slice(0, rows*cols), Rows: rows, Cols: cols, Stride: cols}
}

// T returns the transposed view.
func (m Matrix) T() Matrix {
	m.Rows, m.Cols, m.Transposed = m.Cols, m.Rows, !m.Transposed
	return m
}

// Block returns the view of rows × cols elements from (i, j). Neither size may be zero.
func (m Matrix) Block(i, j, rows, cols int) Matrix {
	if m.Transposed {
		return m.T().Block(j, i, cols, rows).T()
	}
	if i+rows > m.Rows || j+cols > m.Cols {
		panic("vec: block out of range")
	}
	return Matrix{Vector: m.Vector.Slice(i*m.Stride+j, (rows-1)*m.Stride+cols), Rows: rows, Cols: cols, Stride: m.Stride}
}
