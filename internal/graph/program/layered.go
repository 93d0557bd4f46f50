package program

import (
	"slices"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim/vec"
)

var _ problem.Layered = (*Objective)(nil)

// Algebra is the program's device.
func (o *Objective) Algebra() linalg.Algebra { return o.program.dev }

// Layers implements problem.Layered.
func (o *Objective) Layers() []problem.Layer {
	described, _ := o.program.describe()
	return described
}

// describe returns the trained layers, and for each matrix layer the one that computes it.
func (c *code) describe() (described []problem.Layer, computing []*layer) {
	roles, owners := c.roles(), map[*graph.Tensor]*layer{}
	for _, l := range c.layers {
		if _, ok := l.Op.(op.Function); ok && len(l.In) > 1 && l.In[1].Tensor != nil {
			owners[l.In[1].Tensor] = l
		}
	}
	end := 0
	for _, t := range c.Tensors {
		if t.Storage != graph.Weights || t.Offset < end { // a bias goes with its weights
			continue
		}
		d, l := problem.Layer{Role: problem.Elementwise, Offset: t.Offset, Outputs: t.Size, Inputs: 1}, owners[t]
		d.Biased = l != nil && len(l.In) > 2 && l.In[2].Storage == graph.Weights
		if role, ok := roles[t]; ok {
			conv := l.spec.Conv()
			d.Role, d.Outputs, d.Inputs, d.Positions = role, conv.Out.Channels, conv.PatchSize(), conv.Out.Height*conv.Out.Width*conv.Groups
		}
		described, computing, end = append(described, d), append(computing, l), t.Offset+d.Outputs*d.Columns()
	}
	return described, computing
}

// roles has those of the convolutions and linear layers by their weights, frozen ones too. It reads the graph, which
// is the same on every device.
func (c *code) roles() map[*graph.Tensor]problem.Role {
	roles := map[*graph.Tensor]problem.Role{}
	var last *graph.Tensor
	latest := map[*graph.Value]*graph.Tensor{} // the matrix layer that a value comes from, with no other parameters since
	for _, s := range c.Steps[:c.LossSteps] {
		switch before := latest[s.In[0]]; s.Op.(type) {
		case op.Conv:
			last = s.In[1].Tensor
			roles[last], latest[s.Out] = problem.Hidden, last
		case op.BatchNorm, op.GroupNorm:
			if before != nil {
				roles[before] = problem.Normalised
			}
		default:
			latest[s.Out] = before
		}
	}
	if last != nil {
		roles[last] = problem.Output
	}
	return roles
}

// watcher shows the inputs of matrix layers to an optimizer.
type watcher struct {
	see     func(layer int, inputs vec.Matrix)
	room    vec.Vector
	layers  []problem.Layer
	owners  []*layer
	samples []int
}

// Watch implements problem.Layered.
func (o *Objective) Watch(samples []int, see func(layer int, inputs vec.Matrix)) {
	o.watcher = o.program.newWatcher(samples, see)
}

func (p *Program) newWatcher(samples []int, see func(layer int, inputs vec.Matrix)) watcher {
	w, size := watcher{see: see, samples: slices.Clone(samples)}, 0
	w.layers, w.owners = p.describe()
	for i, l := range w.layers {
		if l.IsMatrix() {
			size = max(size, min(samples[i], p.maxRows)*l.Positions*l.Columns())
		}
	}
	w.room = p.dev.New(size)
	return w
}

// show passes on l's inputs in a pass of so many rows, which starts at the given sample of its segment.
func (w *watcher) show(dev device.Device, l *layer, first, rows int) {
	i := slices.Index(w.owners, l)
	if i < 0 || !w.layers[i].IsMatrix() || w.samples[i] <= first {
		return
	}
	conv, d := l.spec.Conv(), w.layers[i]
	conv.Biased, rows = d.Biased, min(rows, w.samples[i]-first)
	inputs := w.room.Matrix(rows*d.Positions, d.Columns())
	dev.Patches(inputs.Vector, l.tensors.In[0], conv, rows)
	w.see(i, inputs)
}
