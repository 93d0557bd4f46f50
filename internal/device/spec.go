package device

import (
	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/graph/op"
)

// Spec describes a Layer.
type Spec struct {
	Op      op.Op
	In      []Operand // of Op
	Result  Operand   // of Op, before the epilogue
	MaxRows int

	// FixedWeights says that the layer only predicts, nearly always with Pass.SameWeights. It may then round otherwise.
	FixedWeights bool

	Epilogue []op.Op // the ops that are fused onto Op

	// Shortcut says that the last of In is not Op's, and is added to its result before the epilogue.
	Shortcut bool
}

// Operand describes a tensor: a batch of samples, or one that all samples share, such as a parameter.
type Operand struct {
	// Shape is that of one sample. Of a convolution's weights it is that of one row, and of any other tensor its Size counts.
	Shape data.Shape

	Batch    bool
	Gradient bool // whether Backward computes it
}

// Len is the number of elements in a pass of so many rows. It is not for a convolution's weights.
func (o Operand) Len(rows int) int {
	if o.Batch {
		return rows * o.Shape.Size()
	}
	return o.Shape.Size()
}

// Conv is the geometry of an op.Conv. Padding is above and to the left; Out may imply one more below and to the right.
type Conv struct {
	In, Out                 data.Shape
	KernelH, KernelW        int
	Stride, Padding, Groups int
	Biased                  bool
}

// Conv is for a Spec whose Op is an op.Conv.
func (s Spec) Conv() Conv {
	f, in, row := s.Op.(op.Conv), s.In[0].Shape, s.In[1].Shape
	return Conv{
		In: in, Out: s.Result.Shape, KernelH: row.Height, KernelW: row.Width,
		Stride: f.Stride, Padding: f.Padding, Groups: in.Channels / row.Channels, Biased: len(s.In) > 2,
	}
}

// PatchSize is the number of inputs to one output: the length of a row of weights.
func (c Conv) PatchSize() int { return c.KernelH * c.KernelW * c.In.Channels / c.Groups }

// IsLinear reports whether the one patch is the whole input.
func (c Conv) IsLinear() bool {
	return c.Padding == 0 && c.Out.Size() == c.Out.Channels && c.Groups == 1 && c.KernelH == c.In.Height && c.KernelW == c.In.Width
}

// Reduction is the op.Reduce of a Spec, for all of a pass of so many rows.
func (s Spec) Reduction(rows int) op.Reduce {
	r := s.Op.(op.Reduce)
	if s.Result.Batch {
		r.Outer *= rows
	} else if s.In[0].Batch {
		r.Count *= rows
	}
	return r
}

// Epilogue is the pattern that costs a kernel no further pass over memory: max pooling by tiles, and a monotonic
// activation. The two commute, so the activation comes last and sees fewer values.
type Epilogue struct {
	Pool       int            // the side of a tile, or 0
	Activation *op.Activation // or nil
}

// MatchEpilogue returns the Epilogue at the start of ops, and how many of them it covers.
func MatchEpilogue(ops []op.Op) (e Epilogue, n int) {
	for _, o := range ops {
		if pool, ok := o.(op.MaxPool); ok && pool.IsTiling() && e.Pool == 0 {
			e.Pool = pool.Stride
		} else if activation, ok := o.(*op.Activation); ok && activation.Monotonic && e.Activation == nil {
			e.Activation = activation
		} else {
			break
		}
		n++
	}
	return e, n
}

// Pooled is the shape after the epilogue.
func (e Epilogue) Pooled(s data.Shape) data.Shape {
	if e.Pool > 0 {
		s.Height /= e.Pool
		s.Width /= e.Pool
	}
	return s
}
