package program

import (
	"slices"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph"
	"github.com/nntrain/nntrain/internal/graph/op"
)

// narrow makes bfloat16 of the batches that only layers which take it touch. What lies between stock ops alone stays
// float32, as do the output and the losses.
func (p *Program) narrow(dev device.Narrower) {
	wanted, refused := map[*graph.Value]bool{}, map[*graph.Value]bool{p.Output: true, p.Losses: true, p.LossWeights: true}
	for _, input := range p.Inputs[1:] {
		refused[input] = true
	}
	for _, l := range p.layers {
		_, isLayer := l.Op.(op.Function)
		takes := dev.TakesNarrow(l.spec)
		for _, v := range slices.Concat(l.In, l.DIn, []*graph.Value{l.Out, l.DOut}) {
			wanted[v], refused[v] = wanted[v] || isLayer, refused[v] || !takes
		}
	}
	for v, b := range p.bufferOf {
		if v.Batch && wanted[v] && !refused[v] {
			b.vector = dev.Narrow(b.vector)
		}
	}
}
