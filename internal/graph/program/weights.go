package program

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/internal/machine"
	"github.com/nntrain/nntrain/internal/vec"
)

// slot is the place of a named tensor in the weights or in the statistics.
type slot struct {
	name         string
	shape        []int // in PyTorch
	offset, size int

	// The tensor is a sequence of rows of this shape, which PyTorch keeps channels-first and devices channels-last.
	row data.Shape
}

// in returns the slot's part of v, or the zero Vector for a nil slot.
func (s *slot) in(v vec.Vector) vec.Vector {
	if s == nil {
		return vec.Vector{}
	}
	return v.Slice(s.offset, s.size)
}

// store copies values in PyTorch's order to their places in a host copy of the slot's vector.
func (s *slot) store(vector, values []float32) {
	for i, v := range values {
		vector[s.offset+op.ChannelsLast(s.row, i)] = v
	}
}

// load is the inverse of store.
func (s *slot) load(vector []float32) []float32 {
	values := machine.Large[float32](s.size)
	places := make([]int, s.row.Size()) // the same in every row
	for i := range places {
		places[i] = op.ChannelsLast(s.row, i)
	}
	for start := 0; start < s.size; start += len(places) {
		for i, place := range places {
			values[start+i] = vector[s.offset+start+place]
		}
	}
	return values
}

// Initialize queues setting w, a vector of Parameters elements, to the seed's initial weights, and resets the
// running statistics. As in PyTorch, convolutions and linear layers are uniform within ±1/√(inputs of an
// output), and batch normalisation starts as the identity.
func (p *Program) Initialize(w vec.Vector) {
	const stream = 0x77656967687473 // keeps the weights apart from the seed's other uses
	random := rand.New(rand.NewPCG(p.options.Seed, stream))
	weights := machine.Large[float32](p.Parameters())
	for _, b := range p.blocks {
		switch b.spec.Op {
		case device.Conv:
			bound := 1 / math.Sqrt(float64(b.spec.PatchSize()))
			for _, s := range []*slot{b.weight, b.bias} {
				for i := range s.size {
					weights[s.offset+i] = float32((2*random.Float64() - 1) * bound)
				}
			}
		case device.BatchNorm:
			b.weight.store(weights, slices.Repeat([]float32{1}, b.weight.size))
		}
	}
	p.dev.Write(w, encode(weights))
	p.resetStatistics()
}

func (p *Program) resetStatistics() {
	statistics := make([]float32, p.running.Len)
	for _, b := range p.blocks {
		if b.variance != nil {
			b.variance.store(statistics, slices.Repeat([]float32{1}, b.variance.size))
		}
	}
	p.writeStatistics(statistics)
}

func (p *Program) writeStatistics(statistics []float32) {
	if p.normalises() {
		p.dev.Write(p.running, encode(statistics))
	}
}

// read returns a host copy of v, which may be the zero Vector.
func (p *Program) read(v vec.Vector) ([]float32, error) {
	raw, values := machine.Large[byte](elementBytes*v.Len), machine.Large[float32](v.Len)
	if !v.IsNone() {
		p.dev.Read(raw, v)
	}
	if err := p.dev.Wait(); err != nil {
		return nil, err
	}
	_, err := binary.Decode(raw, binary.LittleEndian, values)
	return values, err
}

func encode(values []float32) []byte {
	raw := machine.Large[byte](elementBytes * len(values))[:0]
	for _, v := range values {
		raw = binary.LittleEndian.AppendUint32(raw, math.Float32bits(v))
	}
	return raw
}
