// Package device is the kernel contract: what a processor must offer to train a network.
//
// All values are float32, class indices too. Activations are channels-last, (N, H, W, C), with no gaps. Weights
// have a row for each output, (OC, KH, KW, C/groups), so a linear layer is the convolution of a single pixel.
// Every device uses these layouts, which is why checkpoints pass between them.
//
// Calls are queued and failures stick, as vec.Space describes. All memory is taken at set-up, by New, Layer
// and Feed; equal calls give equal bits.
package device

import (
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/optim/vec"
)

// Device runs layers on the vectors of its Space.
type Device interface {
	linalg.Algebra

	// Name describes the device to a user. It starts with "cpu" or "cuda".
	Name() string

	// MicroBatch is how many samples to pass at a time when the activations of each take so many bytes.
	MicroBatch(sampleBytes int) int

	// Fuse says how many ops from the start of a chain the device runs as one Layer: 0 if it has no kernel for the
	// first. Each later op of the chain has the result of the one before as its only operand, except that the second may
	// be a sum, whose other operand becomes the layer's Spec.Shortcut. An activation follows it, and both are fused or neither.
	Fuse(chain []op.Op) int

	// Layer prepares the kernels of ops that Fuse has accepted.
	Layer(spec Spec) Layer

	// Feed prepares to supply up to maxRows samples at a time.
	Feed(inputs dataset.Inputs, maxRows int) Feed

	// Patches writes what a convolution sees of the first rows samples of x: for each sample, position and group,
	// its patch in the order of a row of weights, and then a 1 if the convolution has a bias.
	Patches(dst, x vec.Vector, conv Conv, rows int)

	// Close frees everything that the device holds.
	Close() error
}

// Layer is one op, or several that are fused. It keeps what Backward needs from the latest training Forward, such
// as argmax indices and batch statistics; Backward gets the same Pass, In and Out. Only an op.Function goes backward.
// By then other values may have taken the place of the one of In and Out that an activation's slope is not a function
// of, and of the Out of a convolution or batch normalisation that has no epilogue.
type Layer interface {
	Forward(pass Pass, t *Tensors)
	Backward(pass Pass, t *Tensors)
}

// Pass describes one trip of a micro-batch through the layers.
type Pass struct {
	Rows      int    // samples, at least 1
	RNGOffset uint64 // sample i takes its random numbers from RNGOffset+i; it stands in for that of an op.Dropout

	// Training lets Backward follow. Dropout and batch statistics need both this and their op's field of that name.
	Training bool

	// SameWeights promises that the weights are those of the layer's previous Forward, so that a device may
	// keep what it derived from them.
	SameWeights bool

	// Accumulate makes Backward add to the gradients of parameters instead of overwriting them.
	Accumulate bool

	// Fraction is the weight with which a Forward adds its batch statistics to Tensors.Observed.
	Fraction float64
}

// Tensors are a layer's operands. A batch holds at least Pass.Rows samples. What is written overlaps nothing else.
type Tensors struct {
	In  []vec.Vector // as Spec.In
	Out vec.Vector

	DOut vec.Vector   // Backward may destroy it if the layer has an epilogue and no shortcut, and not otherwise
	DIn  []vec.Vector // as Spec.In; none where no gradient is wanted. That of a batch is overwritten

	// Observed has, for batch normalisation, the channels' means and then their unbiased variances.
	// It is none if Pass.Fraction is 0, or the layer is frozen.
	Observed vec.Vector
}

// Feed supplies a data set to the first layer. A failure of the set is the device's.
type Feed interface {
	// Gather writes the samples of the given rows to x.
	Gather(x vec.Vector, rows []int32, rngOffset uint64, augment Augment)
}
