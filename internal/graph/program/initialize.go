package program

import (
	"math/rand/v2"

	"github.com/nntrain/nntrain/optim/vec"
)

// Initialize queues setting w, a vector of Parameters elements, and the frozen tensors to the seed's initial values,
// and resets the running statistics. Freezing a tensor changes no value.
func (p *Program) Initialize(w vec.Vector) {
	const stream = 0x77656967687473 // keeps the weights apart from the seed's other uses
	random, host := rand.New(rand.NewPCG(p.options.Seed, stream)), p.newHostCopy(w)
	for _, t := range p.Tensors {
		centre, radius := (t.Initial[0]+t.Initial[1])/2, (t.Initial[1]-t.Initial[0])/2
		for i := range t.Size {
			value := centre
			if radius > 0 {
				value += (2*random.Float64() - 1) * radius
			}
			put(host[t.Storage][elementBytes*(t.Offset+i):], float32(value))
		}
	}
	p.upload(w, host)
}
