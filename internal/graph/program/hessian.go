package program

import (
	"math"
	"slices"

	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/internal/noise"
)

// outputHessian is the Hessian of a sample's loss by the network's outputs: diag(p) − p·pᵀ for a softmax with the
// probabilities p, and otherwise a multiple of the identity.
type outputHessian struct {
	softmax  bool
	multiple float64
}

// outputHessian takes that of the Huber loss at a small error, and for a user's own loss that of the mean squared error.
func (c *code) outputHessian() outputHessian {
	loss := op.MSE()
	switch f := c.steps[c.lossSteps-1].Op.(type) {
	case op.CrossEntropy:
		return outputHessian{softmax: true}
	case op.Huber:
		loss = f
	}
	return outputHessian{multiple: loss.Scale / float64(c.Output.Size)}
}

// draw replaces a sample's outputs by a random vector whose covariance is weight times the Hessian. It is a square
// root of that matrix times random signs, which varies less than the derivative for a sampled target does.
func (h outputHessian) draw(outputs []float32, weight float64, key uint64) {
	sign := func(i int) float64 { return 1 - 2*float64(noise.Key(key, uint64(i))>>63) }
	if !h.softmax {
		for i := range outputs {
			outputs[i] = float32(sign(i) * math.Sqrt(weight*h.multiple))
		}
		return
	}
	var total, signed float64
	largest := slices.Max(outputs)
	for i, logit := range outputs {
		const leastExponent = -30 // smaller roots would fill the backward pass with denormal numbers, which are slow
		outputs[i] = float32(math.Exp(max(leastExponent, float64(logit-largest)/2)))
		root := float64(outputs[i]) // √p, but for a common factor
		total, signed = total+root*root, signed+sign(i)*root
	}
	for i, value := range outputs {
		root := float64(value)
		outputs[i] = float32(math.Sqrt(weight/total) * root * (sign(i) - root*signed/total))
	}
}
