// Package vec is the vector space that optimizers work in. Its vectors may live in host memory, on a GPU or
// spread over workers; an optimizer never sees their elements.
package vec

// Memory is one allocation. Only the Space that made it knows its concrete type.
type Memory interface {
	// Len is the number of elements.
	Len() int
}

// Vector is a view of consecutive elements of a Memory. The zero Vector means "none".
type Vector struct {
	Memory Memory
	Offset int
	Len    int
}

// Whole returns the view of all of m.
func Whole(m Memory) Vector { return Vector{Memory: m, Len: m.Len()} }

// Slice returns the view of n elements of v that starts at offset.
func (v Vector) Slice(offset, n int) Vector {
	if offset < 0 || n < 0 || offset+n > v.Len {
		panic("vec: slice out of range")
	}
	return Vector{Memory: v.Memory, Offset: v.Offset + offset, Len: n}
}

// IsNone reports whether v is the zero Vector.
func (v Vector) IsNone() bool { return v.Memory == nil }

// Space makes vectors and computes with them. One goroutine uses it at a time.
//
// Calls are queued and take effect in order. Arguments are copied, so the caller may reuse them at once;
// a slice that receives results is valid only after Wait. The first failure sticks: later calls do nothing,
// and every Wait returns it.
type Space interface {
	// New returns a vector of n zeros. When memory runs out it goes on counting, so that the next Wait can
	// report what the whole set-up needs.
	New(n int) Vector

	// Combine sets dst = Σ coefs[i]·terms[i], in that order. dst may be one of the terms. No terms give zeros.
	Combine(dst Vector, coefs []float64, terms []Vector)

	// Dots sets out[i*len(ys)+j] = xs[i]·ys[j], accumulated in float64 in a fixed order.
	// It reads each of ys once, so the longer list belongs there.
	Dots(out []float64, xs, ys []Vector)

	// Adam moves the moments m and v towards g and g², and sets next to w after the step. next may be w.
	Adam(next, w, g, m, v Vector, step AdamStep)

	// ElementSize is 4 for a space of float32 and 8 for one of float64.
	ElementSize() int

	// Write sets dst from little-endian elements, and Read is its inverse.
	Write(dst Vector, raw []byte)
	Read(raw []byte, src Vector)

	// Wait returns when all queued work is done.
	Wait() error
}

// AdamStep holds the scalars of one Adam update:
//
//	m = Beta1·m + (1−Beta1)·g
//	v = Beta2·v + (1−Beta2)·g²
//	next = Keep·w − Rate·m / (RootScale·√v + Epsilon)
type AdamStep struct {
	Beta1, Beta2, Epsilon float64
	Keep                  float64 // 1 without weight decay
	Rate                  float64 // learning rate / (1 − Beta1^t)
	RootScale             float64 // 1 / √(1 − Beta2^t)
}
