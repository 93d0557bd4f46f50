package model

import "math"

// Loss names what training minimises.
type Loss string

// The losses. Those of regression are means over rows and labels, as in PyTorch.
const (
	CrossEntropy Loss = "cross-entropy"
	MSE          Loss = "mse"
	Huber        Loss = "huber"
)

// HuberDelta is the error at which Huber turns from a square into a line.
const HuberDelta = 1

// Losses lists those that suit the task, with its default first.
func (t Task) Losses() []Loss {
	if t == Regression {
		return []Loss{MSE, Huber}
	}
	return []Loss{CrossEntropy}
}

// At gives the value and the derivative of MSE or Huber for one output less its target.
func (l Loss) At(residual float64) (loss, derivative float64) {
	switch size := math.Abs(residual); {
	case l != Huber:
		return residual * residual, 2 * residual
	case size > HuberDelta:
		return HuberDelta * (size - HuberDelta/2.0), math.Copysign(HuberDelta, residual)
	}
	return residual * residual / 2, residual
}
