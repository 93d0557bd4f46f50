package program

import (
	"errors"
	"fmt"
	"slices"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/graph"
	"github.com/nntrain/nntrain/internal/machine"
	"github.com/nntrain/nntrain/optim/vec"
)

// gather writes the values of one of a graph's inputs for the given rows.
type gather func(dst []float32, rows []int32) error

// Bind prepares a network's program to train on set, or to be evaluated on it. It takes memory on the device, so
// it belongs to the set-up, once for each set.
func (p *Program) Bind(set *dataset.Set) (*Objective, error) {
	if set.Len() == 0 {
		return nil, errors.New("the data set has no samples")
	}
	if err := p.checkShape(set.Inputs); err != nil {
		return nil, err
	}
	targets, err := p.targets(set.Targets, set.Len())
	if err != nil {
		return nil, err
	}
	o := p.BindInputs(set.Inputs)
	o.others, o.rowWeights = []gather{targets}, set.Targets.Weights
	return o, nil
}

// BindInputs is Bind for any graph, with the data of each of its inputs.
func (p *Program) BindInputs(inputs ...dataset.Inputs) *Objective {
	first, expect := dataset.ReadAhead(inputs[0])
	o := &Objective{program: p, feed: p.dev.Feed(first, p.maxRows), expect: expect, samples: inputs[0].Len()}
	for _, other := range inputs[1:] {
		o.others = append(o.others, other.Gather)
	}
	return o
}

func (p *Program) checkShape(inputs dataset.Inputs) error {
	if got, want := inputs.Shape(), p.net.Input(); got != want {
		return fmt.Errorf("the samples are %d×%d×%d, and the network takes %d×%d×%d",
			got.Channels, got.Height, got.Width, want.Channels, want.Height, want.Width)
	}
	return nil
}

// targets gives the loss what it takes: class indices, numbers, or classes as one-hot numbers.
func (p *Program) targets(t dataset.Targets, samples int) (gather, error) {
	width, classes := p.Inputs[1].Size, p.Inputs[1].Size
	if p.labels {
		classes = p.net.Classes()
	}
	switch {
	case t.Classes == nil && p.labels:
		return nil, errors.New("the data has numbers to predict, and the cross-entropy needs classes: give the network another loss")
	case t.Classes == nil && len(t.Values) != samples*width:
		return nil, fmt.Errorf("the data has %d numbers to predict for each sample, and the network's loss takes %d", len(t.Values)/samples, width)
	case t.Classes != nil && int(slices.Max(t.Classes)) >= classes:
		return nil, fmt.Errorf("the data has %d classes, and the network's last layer has %d outputs", slices.Max(t.Classes)+1, classes)
	}
	return func(dst []float32, rows []int32) error {
		for i, row := range rows {
			switch {
			case p.labels:
				dst[i] = float32(t.Classes[row])
			case t.Classes != nil:
				clear(dst[i*width:][:width])
				dst[i*width+int(t.Classes[row])] = 1
			default:
				copy(dst[i*width:][:width], t.Values[int(row)*width:])
			}
		}
		return nil
	}, nil
}

// send gathers an input on the host, and queues its way to the device.
func (p *Program) send(input *graph.Value, from gather, rows []int32) error {
	values := p.scratch(len(rows) * input.Size)
	if err := from(values, rows); err != nil {
		return err
	}
	p.write(p.batch(input, len(rows)), values)
	return nil
}

// scratch reaches its final size during the first step.
func (p *Program) scratch(n int) []float32 {
	p.host = slices.Grow(p.host[:0], n)
	return p.host[:n]
}

func (p *Program) write(dst vec.Vector, values []float32) {
	p.raw = slices.Grow(p.raw[:0], elementBytes*len(values))[:elementBytes*len(values)]
	machine.Encode(p.raw, values)
	p.dev.Write(dst, p.raw)
}
