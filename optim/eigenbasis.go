package optim

import (
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim/vec"
)

// A factor keeps only blocks on its diagonal. An eigendecomposition costs the cube of a block's side.
const (
	widestFactorBlock = 128
	wideFactor        = 1024 // one with more rows than this
	wideFactorBlock   = 64   // has blocks of at most this side
)

// eigenbasis has two symmetric factors for each matrix layer, one for its rows and one for its columns, and rotates
// the layer into their eigenvectors. The layer is one matrix, with the bias as its last column.
type eigenbasis struct {
	algebra linalg.Algebra
	layers  []factoredLayer

	// All the factors' blocks end to end, and their eigenvectors in the same places.
	factors, vectors vec.Vector
	eigenvalues      []float64

	// Scratch, as long as the largest layer.
	half, zeros vec.Vector
	mirror      *linalg.Mirror
	matrices    []linalg.Symmetric
}

// factoredLayer has no blocks if it is elementwise. Its left factor is then a diagonal, and its right one is 1.
type factoredLayer struct {
	problem.Layer
	left, right factor
}

type factor struct {
	offset, size int // in eigenbasis.factors
	first, side  int // in eigenbasis.eigenvalues
	blocks       []factorBlock
}

// factorBlock is a factor's rows and columns from an index on.
type factorBlock struct{ from, side, offset int }

func (f factor) of(v vec.Vector) vec.Vector { return v.Slice(f.offset, f.size) }

func (b factorBlock) of(v vec.Vector) vec.Matrix {
	return v.Slice(b.offset, b.side*b.side).Matrix(b.side, b.side)
}

func newEigenbasis(network problem.Layered) *eigenbasis {
	e := &eigenbasis{algebra: network.Algebra(), mirror: linalg.NewMirror(network.Algebra())}
	var last factor
	next := func(side int, dense bool) factor {
		last = newFactor(last.offset+last.size, last.first+last.side, side, dense)
		return last
	}
	largest := 0
	for _, l := range network.Layers() {
		rows, columns := l.Outputs, l.Columns()
		if !l.IsMatrix() {
			rows, columns = rows*columns, 1
		}
		e.layers = append(e.layers, factoredLayer{l, next(rows, l.IsMatrix()), next(columns, l.IsMatrix())})
		largest = max(largest, rows*columns)
	}
	e.factors, e.vectors = e.algebra.New(last.offset+last.size), e.algebra.New(last.offset+last.size)
	e.half, e.zeros, e.eigenvalues = e.algebra.New(largest), e.algebra.New(largest), make([]float64, last.first+last.side)
	return e
}

// newFactor splits a dense factor evenly.
func newFactor(offset, first, side int, dense bool) factor {
	f, width := factor{offset: offset, first: first, side: side}, widestFactorBlock
	if !dense {
		f.size = side
		return f
	}
	if side > wideFactor {
		width = wideFactorBlock
	}
	count := (side + width - 1) / width
	for i := range count {
		from := i * side / count
		b := factorBlock{from: from, side: (i+1)*side/count - from, offset: offset + f.size}
		f.blocks, f.size = append(f.blocks, b), f.size+b.side*b.side
	}
	return f
}

func (e *eigenbasis) eachMatrix(visit func(*factoredLayer)) {
	for i := range e.layers {
		if l := &e.layers[i]; l.IsMatrix() {
			visit(l)
		}
	}
}

// addSquare sets a factor's blocks in dst to weight·xᵀx + kept·dst.
func (e *eigenbasis) addSquare(dst vec.Vector, f factor, x vec.Matrix, weight, kept float64) {
	for _, b := range f.blocks {
		columns := x.Block(0, b.from, x.Rows, b.side)
		e.algebra.Multiply(b.of(dst), columns.T(), columns, weight, kept)
	}
}

// decompose finds the eigenvectors and eigenvalues of the factors in v, on the host. If those are not finite it
// changes nothing, and says so.
func (e *eigenbasis) decompose(v vec.Vector) (done bool, err error) {
	if finite, err := e.mirror.Load(v); !finite {
		return false, err
	}
	e.matrices = e.matrices[:0]
	for _, l := range e.layers {
		for _, f := range [...]factor{l.left, l.right} {
			if f.blocks == nil {
				copy(e.spectrum(f), e.mirror.Values[f.offset:])
			}
			for _, b := range f.blocks {
				e.matrices = append(e.matrices,
					linalg.Symmetric{Elements: e.mirror.Values[b.offset:][:b.side*b.side], Eigenvalues: e.spectrum(f)[b.from:][:b.side]})
			}
		}
	}
	if err := linalg.Decompose(e.algebra, e.matrices); err != nil {
		return false, err
	}
	e.mirror.Store(e.vectors)
	return true, nil
}

func (e *eigenbasis) spectrum(f factor) []float64 { return e.eigenvalues[f.first:][:f.side] }

// rotateRows returns Q_leftᵀ·V, in scratch, for a matrix layer's part V of v.
func (e *eigenbasis) rotateRows(l *factoredLayer, v vec.Vector) vec.Matrix {
	half := e.half.Matrix(l.Outputs, l.Columns())
	for _, b := range l.left.blocks {
		q := b.of(e.vectors).T()
		e.algebra.Multiply(half.Block(b.from, 0, b.side, l.Inputs), q, l.Weight(v).Block(b.from, 0, b.side, l.Inputs), 1, 0)
		if l.Biased {
			e.algebra.Multiply(half.Block(b.from, l.Inputs, b.side, 1), q, l.Bias(v).Block(b.from, 0, b.side, 1), 1, 0)
		}
	}
	return half
}

// rotate sets a matrix layer's part of dst to Q_leftᵀ·V·Q_right, row by row. dst may be v.
func (e *eigenbasis) rotate(l *factoredLayer, dst, v vec.Vector) {
	half, out := e.rotateRows(l, v), l.Parameters(dst).Matrix(l.Outputs, l.Columns())
	for _, b := range l.right.blocks {
		e.algebra.Multiply(out.Block(0, b.from, l.Outputs, b.side), half.Block(0, b.from, l.Outputs, b.side), b.of(e.vectors), 1, 0)
	}
}

// rotateBack undoes rotate, in place.
func (e *eigenbasis) rotateBack(l *factoredLayer, v vec.Vector) {
	half, in := e.half.Matrix(l.Outputs, l.Columns()), l.Parameters(v).Matrix(l.Outputs, l.Columns())
	for _, b := range l.right.blocks {
		e.algebra.Multiply(half.Block(0, b.from, l.Outputs, b.side), in.Block(0, b.from, l.Outputs, b.side), b.of(e.vectors).T(), 1, 0)
	}
	for _, b := range l.left.blocks {
		q := b.of(e.vectors)
		e.algebra.Multiply(l.Weight(v).Block(b.from, 0, b.side, l.Inputs), q, half.Block(b.from, 0, b.side, l.Inputs), 1, 0)
		if l.Biased {
			e.algebra.Multiply(l.Bias(v).Block(b.from, 0, b.side, 1), q, half.Block(b.from, l.Inputs, b.side, 1), 1, 0)
		}
	}
}
