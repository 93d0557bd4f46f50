package nn

import (
	"fmt"

	"gorgonia.org/gorgonia"

	"github.com/nntrain/nntrain/internal/graph/op"
)

// Loss scores a network's outputs against the targets. The zero Loss is the softmax cross-entropy.
type Loss struct {
	apply   func(outputs, targets *gorgonia.Node) (*gorgonia.Node, error)
	numeric bool // the targets are numbers, not classes
	targets int  // how many a sample has; 0 for one for each output
}

// CrossEntropy is the softmax cross-entropy of classes, with PyTorch's label smoothing.
func CrossEntropy(smoothing float64) Loss {
	return Loss{apply: func(outputs, labels *gorgonia.Node) (*gorgonia.Node, error) {
		if !(smoothing >= 0 && smoothing <= 1) {
			return nil, fmt.Errorf("label smoothing must be from 0 to 1, not %v", smoothing)
		}
		return op.Apply(op.CrossEntropy{Smoothing: smoothing}, outputs, labels)
	}}
}

// MSE is the mean squared error, with a target for each output.
func MSE() Loss {
	return CustomLoss(0, func(outputs, targets *gorgonia.Node) (*gorgonia.Node, error) {
		return op.Apply(op.MSE(), outputs, targets)
	})
}

// Huber is half the squared error up to delta, and grows as the error itself beyond that.
func Huber(delta float64) Loss {
	return CustomLoss(0, func(outputs, targets *gorgonia.Node) (*gorgonia.Node, error) {
		if !(delta > 0) {
			return nil, fmt.Errorf("delta must be positive, not %v", delta)
		}
		return op.Apply(op.Huber{Delta: delta, Scale: 1}, outputs, targets)
	})
}

// CustomLoss is a loss of your own, written as a [Custom] layer is. build turns outputs (N, K) and so many targets
// for each sample, (N, targets), into each sample's loss, (N). 0 targets stands for K. On a set of classes the
// targets are one-hot.
func CustomLoss(targets int, build func(outputs, targets *gorgonia.Node) (*gorgonia.Node, error)) Loss {
	return Loss{apply: build, numeric: true, targets: targets}
}
