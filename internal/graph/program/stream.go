package program

import (
	"fmt"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/vec"
)

// Stream passes samples that are in no set through fixed weights, in evaluation mode. Unlike Bind, it takes no
// memory on the device, so any number of samples can follow one another. The program must do nothing else meanwhile.
type Stream struct {
	program *Program
	w       vec.Vector
	started bool
}

// Stream uses w, which must not change afterwards.
func (p *Program) Stream(w vec.Vector) (*Stream, error) {
	return &Stream{program: p, w: w}, p.checkLength("weights", w)
}

// Rows is the most samples in a call of Logits.
func (s *Stream) Rows() int { return s.program.microBatch }

// Logits returns the outputs for samples that are already standardised, sample after sample.
func (s *Stream) Logits(samples []float32) ([]float32, error) {
	p := s.program
	size := p.net.Input().Size()
	rows := len(samples) / size
	if rows < 1 || rows > s.Rows() || rows*size != len(samples) {
		return nil, fmt.Errorf("%d values are not 1 to %d samples of %d", len(samples), s.Rows(), size)
	}
	p.dev.Write(p.input.vector.Slice(0, len(samples)), encode(samples))
	for _, b := range p.blocks {
		b.forward(device.Pass{Rows: rows, SameWeights: s.started}, s.w)
	}
	s.started = true
	return p.read(p.logits.vector.Slice(0, rows*p.net.Classes()))
}
