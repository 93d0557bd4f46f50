//go:build nvidia

package cudnn

// #include "constants.h"
import "C"

import (
	"fmt"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device"
)

// Tensor is an operand of a convolution, or its gradient. It is also the tensor's ID in cuDNN's graph.
type Tensor int

// The tensors. All are laid out as package device describes.
const (
	X Tensor = iota
	W
	Y
	Bias
	Tensors // their number
)

// Alignment is what every tensor's address must be a multiple of. With less, tensor cores are out of reach.
const Alignment = 16

// Problem is one of the three products of a convolution. Sums are float32.
type Problem struct {
	Conv device.Conv
	Rows int

	// Result is Y for the forward pass. For X or W it is that tensor's gradient, from Y's.
	Result Tensor

	TensorCores bool // may be used, which for float32 means TF32
	BFloat16    bool // the type of all tensors
	ReLU        bool // the forward pass also adds the bias and applies ReLU
}

func (p Problem) String() string {
	c, kind := p.Conv, "float32"
	if p.BFloat16 {
		kind = "bfloat16"
	} else if p.TensorCores {
		kind = "tf32"
	}
	pass := [...]string{X: "input gradient", W: "weight gradient", Y: "forward pass"}[p.Result]
	if p.ReLU {
		pass += " with bias and ReLU"
	}
	return fmt.Sprintf("%s %s of %d×%d×%d×%d to %d channels (kernel %d×%d, stride %d, padding %d, groups %d)", kind, pass,
		p.Rows, c.In.Channels, c.In.Height, c.In.Width, c.Out.Channels, c.KernelH, c.KernelW, c.Stride, c.Padding, c.Groups)
}

// Len is the number of elements of a tensor.
func (p Problem) Len(t Tensor) int {
	n, shape := p.shape(t)
	return n * shape.Size()
}

// MostWorkspace is what an engine may ask for, up to a limit: enough to convert all the tensors, and to split sums.
func (p Problem) MostWorkspace(limit int) int {
	return min(limit, 4<<20+3*4*(p.Len(X)+p.Len(W)+p.Len(Y)))
}

// Uses reports whether the problem has that tensor.
func (p Problem) Uses(t Tensor) bool { return t != Bias || p.ReLU }

func (p Problem) shape(t Tensor) (int, data.Shape) {
	switch c := p.Conv; t {
	case X:
		return p.Rows, c.In
	case W:
		return c.Out.Channels, data.Shape{Channels: c.In.Channels / c.Groups, Height: c.KernelH, Width: c.KernelW}
	case Y:
		return p.Rows, c.Out
	default:
		return 1, data.Shape{Channels: c.Out.Channels, Height: 1, Width: 1}
	}
}

// tensor describes t, or with a later id a virtual tensor of t's shape: one that never reaches memory.
// cuDNN infers the groups from the shapes.
func (p Problem) tensor(b *builder, t, id Tensor) descriptor {
	n, s := p.shape(t)
	kind := int32(C.CUDNN_DATA_FLOAT)
	if p.BFloat16 && id == t {
		kind = C.CUDNN_DATA_BFLOAT16
	}
	return b.build(C.CUDNN_BACKEND_TENSOR_DESCRIPTOR,
		array(C.CUDNN_ATTR_TENSOR_DATA_TYPE, C.CUDNN_TYPE_DATA_TYPE, kind),
		integers(C.CUDNN_ATTR_TENSOR_DIMENSIONS, n, s.Channels, s.Height, s.Width),
		integers(C.CUDNN_ATTR_TENSOR_STRIDES, s.Size(), 1, s.Width*s.Channels, s.Channels),
		integers(C.CUDNN_ATTR_TENSOR_UNIQUE_ID, int(id)),
		integers(C.CUDNN_ATTR_TENSOR_BYTE_ALIGNMENT, Alignment),
		array(C.CUDNN_ATTR_TENSOR_IS_VIRTUAL, C.CUDNN_TYPE_BOOLEAN, id != t))
}

// products has the names under which each kind of operation takes its attributes.
var products = [...]struct{ kind, alpha, beta, conv, x, w, y C.int }{
	Y: {
		C.CUDNN_BACKEND_OPERATION_CONVOLUTION_FORWARD_DESCRIPTOR, C.CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_ALPHA,
		C.CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_BETA, C.CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_CONV_DESC,
		C.CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_X, C.CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_W, C.CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_Y,
	},
	X: {
		C.CUDNN_BACKEND_OPERATION_CONVOLUTION_BACKWARD_DATA_DESCRIPTOR, C.CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_DATA_ALPHA,
		C.CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_DATA_BETA, C.CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_DATA_CONV_DESC,
		C.CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_DATA_DX, C.CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_DATA_W, C.CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_DATA_DY,
	},
	W: {
		C.CUDNN_BACKEND_OPERATION_CONVOLUTION_BACKWARD_FILTER_DESCRIPTOR, C.CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_FILTER_ALPHA,
		C.CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_FILTER_BETA, C.CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_FILTER_CONV_DESC,
		C.CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_FILTER_X, C.CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_FILTER_DW, C.CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_FILTER_DY,
	},
}

// operations describes the problem.
func (p Problem) operations(b *builder) []descriptor {
	c, names := p.Conv, products[p.Result]
	after := func(in, out, kernel int) int { return max(c.Padding, (out-1)*c.Stride+kernel-in-c.Padding) }
	conv := b.build(C.CUDNN_BACKEND_CONVOLUTION_DESCRIPTOR,
		array[int32](C.CUDNN_ATTR_CONVOLUTION_COMP_TYPE, C.CUDNN_TYPE_DATA_TYPE, C.CUDNN_DATA_FLOAT),
		array[int32](C.CUDNN_ATTR_CONVOLUTION_CONV_MODE, C.CUDNN_TYPE_CONVOLUTION_MODE, C.CUDNN_CROSS_CORRELATION),
		integers(C.CUDNN_ATTR_CONVOLUTION_SPATIAL_DIMS, 2),
		integers(C.CUDNN_ATTR_CONVOLUTION_PRE_PADDINGS, c.Padding, c.Padding),
		integers(C.CUDNN_ATTR_CONVOLUTION_POST_PADDINGS, after(c.In.Height, c.Out.Height, c.KernelH), after(c.In.Width, c.Out.Width, c.KernelW)),
		integers(C.CUDNN_ATTR_CONVOLUTION_DILATIONS, 1, 1),
		integers(C.CUDNN_ATTR_CONVOLUTION_FILTER_STRIDES, c.Stride, c.Stride))
	product := func(y descriptor) descriptor {
		return b.build(names.kind, descriptors(names.x, p.tensor(b, X, X)), descriptors(names.w, p.tensor(b, W, W)),
			descriptors(names.y, y), descriptors(names.conv, conv),
			array[float32](names.alpha, C.CUDNN_TYPE_FLOAT, 1), array[float32](names.beta, C.CUDNN_TYPE_FLOAT, 0))
	}
	y := p.tensor(b, Y, Y)
	if !p.ReLU {
		return []descriptor{product(y)}
	}
	convolved, biased := p.tensor(b, Y, Tensors), p.tensor(b, Y, Tensors+1)
	return []descriptor{
		product(convolved),
		pointwise(b, C.CUDNN_POINTWISE_ADD, biased, convolved, descriptors(C.CUDNN_ATTR_OPERATION_POINTWISE_BDESC, p.tensor(b, Bias, Bias))),
		pointwise(b, C.CUDNN_POINTWISE_RELU_FWD, y, biased),
	}
}

func pointwise(b *builder, mode int32, y, x descriptor, more ...attribute) descriptor {
	function := b.build(C.CUDNN_BACKEND_POINTWISE_DESCRIPTOR,
		array(C.CUDNN_ATTR_POINTWISE_MODE, C.CUDNN_TYPE_POINTWISE_MODE, mode),
		array[int32](C.CUDNN_ATTR_POINTWISE_MATH_PREC, C.CUDNN_TYPE_DATA_TYPE, C.CUDNN_DATA_FLOAT))
	return b.build(C.CUDNN_BACKEND_OPERATION_POINTWISE_DESCRIPTOR, append(more,
		descriptors(C.CUDNN_ATTR_OPERATION_POINTWISE_PW_DESCRIPTOR, function),
		descriptors(C.CUDNN_ATTR_OPERATION_POINTWISE_XDESC, x), descriptors(C.CUDNN_ATTR_OPERATION_POINTWISE_YDESC, y))...)
}
