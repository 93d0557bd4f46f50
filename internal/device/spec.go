package device

import "github.com/nntrain/nntrain/data"

// Op is the first stage of a layer.
type Op int

// The first stages. They compute what their namesakes in PyTorch do.
const (
	Identity  Op = iota // for an activation or max pooling that follows nothing it can fuse with
	Conv                // with a bias; linear layers too
	BatchNorm           // by channel, over the pass's samples and positions
	AvgPool
	Dropout // keeps element e of sample i if noise.Kept(noise.Key(Seed, Draw+i), e, ...), scaled by 1/(1−Rate)
)

// Activation is the last stage of a layer.
type Activation int

// The activations. Each is monotonic, so it commutes with max pooling, and its slope follows from its output.
const (
	Linear Activation = iota
	ReLU
	Softplus
)

// BatchNormEpsilon is added to the variance.
const BatchNormEpsilon = 1e-5

// Spec describes a layer: Y = Activation(MaxPool(Op(X))).
type Spec struct {
	Op      Op
	In      data.Shape
	MaxRows int

	Outputs          int // channels of Conv
	KernelH, KernelW int // of Conv; of AvgPool, where they are the strides too
	Stride, Padding  int // of Conv

	Rate float64 // of Dropout
	Seed uint64  // of Dropout

	// Pool is the side and stride of max pooling, or 0. Left-over rows and columns are dropped, and the first
	// of equal values wins. Pool and Activation follow only Identity, Conv and BatchNorm.
	Pool       int
	Activation Activation

	InputGradient bool // whether Backward computes DX
}

// Mid is the shape of Op(X), before pooling.
func (s Spec) Mid() data.Shape {
	switch s.Op {
	case Conv:
		return data.Shape{
			Channels: s.Outputs,
			Height:   (s.In.Height+2*s.Padding-s.KernelH)/s.Stride + 1,
			Width:    (s.In.Width+2*s.Padding-s.KernelW)/s.Stride + 1,
		}
	case AvgPool:
		return data.Shape{Channels: s.In.Channels, Height: s.In.Height / s.KernelH, Width: s.In.Width / s.KernelW}
	default:
		return s.In
	}
}

// Out is the shape of Y.
func (s Spec) Out() data.Shape {
	out := s.Mid()
	if s.Pool > 0 {
		out.Height /= s.Pool
		out.Width /= s.Pool
	}
	return out
}

// PatchSize is the number of inputs to one output of Conv: the length of a row of its weights.
func (s Spec) PatchSize() int { return s.KernelH * s.KernelW * s.In.Channels }

// IsLinear reports whether the layer is a Conv whose one patch is its whole input.
func (s Spec) IsLinear() bool {
	return s.Op == Conv && s.Padding == 0 && s.KernelH == s.In.Height && s.KernelW == s.In.Width
}
