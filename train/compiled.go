package train

import (
	"fmt"

	"github.com/nlpodyssey/safetensors"
	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/internal/weights"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// compiledGraph is a Graph as a program on a device.
type compiledGraph struct {
	Graph
	objective core.Objective
	start     vec.Vector
	raw       []byte
}

// compile returns a *graph.Error if g cannot run on a device.
func (g Graph) compile(dev device.Device, maxSegment int) (*compiledGraph, error) {
	r, err := replicate(g)
	if err != nil {
		return nil, err
	}
	for node := range r.copies {
		if node.IsVar() && node.Dtype() != tensor.Float32 {
			return nil, &graph.Error{Err: fmt.Errorf("it has nodes of %v, and devices compute in float32", node.Dtype())}
		}
	}
	p, err := program.CompileGraph(graph.Source{Inputs: r.inputs, Losses: r.losses, Parameters: r.parameters}, dev, program.Options{MaxSegment: maxSegment})
	if err != nil {
		return nil, err
	}
	var inputs []dataset.Inputs
	for _, node := range r.inputs {
		inputs = append(inputs, tensorInputs{r.data[node].(*tensor.Dense)})
	}
	// Without its layers, the objective means to each optimizer what an optim.Sum does.
	c := &compiledGraph{Graph: g, objective: struct{ core.Objective }{p.BindInputs(inputs...)}, start: dev.New(p.Parameters())}
	if err := dev.Wait(); err != nil {
		return nil, err
	}
	c.raw = weights.New("", nil, op.Convert[float32](g.weights())).Data
	dev.Write(c.start, c.raw)
	return c, nil
}

// keep gives w to the parameters' nodes, if it is finite.
func (c *compiledGraph) keep(w vec.Vector) error {
	space := c.objective.Space()
	space.Read(c.raw, w)
	if err := space.Wait(); err != nil {
		return err
	}
	t := weights.Tensor{Type: safetensors.F32, Data: c.raw}
	if !t.Finite() {
		return optim.ErrDiverged
	}
	setParameters(c.Parameters, t.Values())
	return nil
}

// tensorInputs is a tensor of Data as dataset.Inputs.
type tensorInputs struct{ *tensor.Dense }

func (t tensorInputs) Len() int { return t.Dense.Shape()[0] }

func (t tensorInputs) Shape() data.Shape {
	if t.Dims() == 4 {
		return op.SampleShape(t.Dense.Shape())
	}
	return data.Shape{Channels: t.Size() / t.Len(), Height: 1, Width: 1}
}

func (t tensorInputs) Blank() []float32 { return make([]float32, t.Shape().Channels) }

func (t tensorInputs) Gather(dst []float32, rows []int32) error {
	shape, values := t.Shape(), t.Float32s()
	size := shape.Size()
	for n, row := range rows {
		if size == shape.Channels {
			copy(dst[n*size:][:size], values[int(row)*size:])
			continue
		}
		for i, v := range values[int(row)*size:][:size] {
			dst[n*size+op.ChannelsLast(shape, i)] = v
		}
	}
	return nil
}
