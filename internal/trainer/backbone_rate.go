package trainer

import (
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// SlowBackbone multiplies the learning rate of all but the network's last layer by scale, as a parameter group does in
// PyTorch. It suits an optimizer whose steps are proportional to its rate, and that does not remember them: not L-BFGS.
func (t *Trainer) SlowBackbone(net *nn.Network, scale float64) error {
	g, err := net.Graph(nn.GraphOptions{})
	if err != nil {
		return err
	}
	size, last := 0, layerOf(lastLayer(g)[0].Name())
	for _, node := range g.Parameters {
		if layerOf(node.Name()) != last {
			size += node.Shape().TotalSize()
		}
	}
	space := t.Task.Objective().Space()
	if size > 0 {
		t.Optimizer = &slowBackbone{Stepper: t.Optimizer, space: space, before: space.New(size), scale: scale}
	}
	return space.Wait()
}

// slowBackbone takes back part of each step of the first weights.
type slowBackbone struct {
	core.Stepper
	space  vec.Space
	before vec.Vector
	scale  float64
}

func (s *slowBackbone) Step() error {
	s.space.Combine(s.before, []float64{1}, []vec.Vector{s.Weights().Slice(0, s.before.Len)})
	if err := s.Stepper.Step(); err != nil {
		return err
	}
	// By way of the step itself, as two rounded fractions of the weights would not add up to the whole.
	w := s.Weights().Slice(0, s.before.Len)
	s.space.Combine(w, []float64{1, -1}, []vec.Vector{w, s.before})
	s.space.Combine(w, []float64{s.scale, 1}, []vec.Vector{w, s.before})
	return nil
}
