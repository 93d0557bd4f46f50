// This is nntrain with one more optimizer: Lion, from Chen et al., "Symbolic Discovery of Optimization Algorithms" (2023).
package main

import (
	"github.com/nntrain/nntrain/cmd/nntrain/cli"
	"github.com/nntrain/nntrain/optim"
)

var lion = optim.Rule{
	Name: "lion",
	Rate: 1e-4,
	Options: []optim.Option{
		{Name: "beta1", Value: 0.9, Max: 1, Doc: "The weight of the momentum in the step's direction."},
		{Name: "beta2", Value: 0.99, Max: 1, Doc: "The decay rate of the momentum."},
	},
	Vectors: 1,
	Update: func(s optim.Step) {
		beta1, beta2, momentum := s.Options["beta1"], s.Options["beta2"], s.State[0]
		for i, g := range s.Gradient {
			switch blend := beta1*momentum[i] + (1-beta1)*g; {
			case blend > 0:
				s.Weights[i] -= s.Rate
			case blend < 0:
				s.Weights[i] += s.Rate
			}
			momentum[i] = beta2*momentum[i] + (1-beta2)*g
		}
	},
}

func main() { cli.Main(lion) }
