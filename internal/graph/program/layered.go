package program

import (
	"slices"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/vec"
)

var _ problem.Layered = (*Objective)(nil)

// watcher shows the inputs of matrix layers to an optimizer.
type watcher struct {
	see    func(layer int, inputs vec.Matrix)
	room   vec.Vector
	layers map[*block]watchedLayer
}

type watchedLayer struct{ index, samples int }

// Algebra is the program's device.
func (o *Objective) Algebra() vec.Algebra { return o.program.dev }

// Layers implements problem.Layered.
func (o *Objective) Layers() []problem.Layer {
	var layers []problem.Layer
	for _, b := range o.program.blocks {
		if b.weight != nil {
			layers = append(layers, b.describe())
		}
	}
	last := true
	for i, l := range slices.Backward(layers) {
		switch {
		case !l.IsMatrix():
		case last:
			layers[i].Role, last = problem.Output, false
		case !layers[i+1].IsMatrix(): // whatever lies between them
			layers[i].Role = problem.Normalised
		}
	}
	return layers
}

func (b *block) describe() problem.Layer {
	l := problem.Layer{Role: problem.Elementwise, Offset: b.weight.offset, Outputs: b.bias.size, Inputs: b.weight.size / b.bias.size, Biased: true}
	if b.spec.Op == device.Conv {
		l.Role, l.Positions = problem.Hidden, b.spec.Mid().Height*b.spec.Mid().Width
	}
	return l
}

// Watch implements problem.Layered.
func (o *Objective) Watch(samples []int, see func(layer int, inputs vec.Matrix)) {
	p := o.program
	o.watcher = watcher{see: see, layers: map[*block]watchedLayer{}}
	index, size := 0, 0
	for _, b := range p.blocks {
		if b.weight == nil {
			continue
		}
		if l := b.describe(); l.IsMatrix() {
			o.watcher.layers[b] = watchedLayer{index, samples[index]}
			size = max(size, min(samples[index], p.maxRows)*l.Positions*(l.Inputs+1))
		}
		index++
	}
	o.watcher.room = p.dev.New(size)
}

// show passes on b's inputs in a pass of so many rows, which starts at the given sample of its segment.
func (w *watcher) show(dev device.Device, b *block, first, rows int) {
	watched := w.layers[b]
	if rows = min(rows, watched.samples-first); rows > 0 {
		l := b.describe()
		inputs := w.room.Matrix(rows*l.Positions, l.Inputs+1)
		dev.Patches(inputs.Vector, b.tensors.X, b.spec, rows)
		w.see(watched.index, inputs)
	}
}
