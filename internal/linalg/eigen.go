package linalg

import (
	"encoding/binary"
	"errors"
	"math"
	"runtime"
	"sync/atomic"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/nntrain/nntrain/internal/machine"
	"github.com/nntrain/nntrain/optim/vec"
)

// Mirror is the host's copy, in float64, of a vector of float32.
type Mirror struct {
	Values []float64

	space vec.Space
	raw   []byte
}

// NewMirror takes no memory yet, so that a set-up that is too large can still say so.
func NewMirror(space vec.Space) *Mirror { return &Mirror{space: space} }

// Resize makes room for n values, and returns them.
func (m *Mirror) Resize(n int) []float64 {
	if len(m.Values) != n {
		m.Values, m.raw = make([]float64, n), make([]byte, 4*n)
	}
	return m.Values
}

// Load waits for the elements of v, and reports whether all are finite.
func (m *Mirror) Load(v vec.Vector) (finite bool, err error) {
	m.Resize(v.Len)
	m.space.Read(m.raw, v)
	if err := m.space.Wait(); err != nil {
		return false, err
	}
	total := 0.0
	for i := range m.Values {
		m.Values[i] = float64(math.Float32frombits(binary.LittleEndian.Uint32(m.raw[4*i:])))
		total += m.Values[i]
	}
	return !math.IsNaN(total) && !math.IsInf(total, 0), nil
}

// Store queues setting v to the values.
func (m *Mirror) Store(v vec.Vector) {
	for i, value := range m.Values {
		binary.LittleEndian.PutUint32(m.raw[4*i:], math.Float32bits(float32(value)))
	}
	m.space.Write(v, m.raw)
}

// Symmetric is a square matrix, row by row, and the room for its eigenvalues.
type Symmetric struct {
	Elements, Eigenvalues []float64
}

// Decompose replaces each matrix, which must be finite, by its eigenvectors as columns, in the order of rising
// eigenvalues. It takes as many threads as the space has, if that has a method Threads, and otherwise all.
func Decompose(space vec.Space, matrices []Symmetric) error {
	threads := runtime.GOMAXPROCS(0)
	if limited, ok := space.(interface{ Threads() int }); ok {
		threads = limited.Threads()
	}
	var failed atomic.Bool
	machine.Each(threads, len(matrices), func(_, i int) {
		m := matrices[i]
		n := len(m.Eigenvalues)
		a := blas64.Symmetric{Uplo: blas.Upper, N: n, Stride: n, Data: m.Elements}
		if !lapack64.Syev(lapack.EVCompute, a, m.Eigenvalues, make([]float64, 3*n), 3*n) {
			failed.Store(true)
		}
	})
	if failed.Load() {
		return errors.New("an eigendecomposition has not converged")
	}
	return nil
}
