package dataset

import (
	"sync"

	"github.com/nntrain/nntrain/data"
)

// encoded are Inputs that stay raw, in their full precision, until they are gathered.
type encoded struct {
	raw          *Samples
	preprocessor Preprocessor
	workspaces   sync.Pool
}

// workspace holds one sample, before and after it is encoded.
type workspace struct {
	row    Row
	inputs []float64
}

func (w *workspace) encode(p Preprocessor, s *Samples, row int) []float64 {
	s.Read(&w.row, row)
	return p.Encode(&w.inputs, &w.row, s.Shape.Channels)
}

func (e *encoded) Len() int { return e.raw.Len() }

func (e *encoded) Shape() data.Shape { return e.preprocessor.Encoded(e.raw.Shape) }

func (e *encoded) Blank() []float32 { return e.preprocessor.blank(e.Shape().Channels) }

func (e *encoded) Gather(dst []float32, rows []int32) error {
	room, ok := e.workspaces.Get().(*workspace)
	if !ok {
		room = new(workspace)
	}
	defer e.workspaces.Put(room)
	for n, row := range rows {
		inputs := room.encode(e.preprocessor, e.raw, int(row))
		round(dst[n*len(inputs):], inputs)
	}
	return e.raw.Err()
}

func (e *encoded) selectRows(rows []int32) Inputs {
	return &encoded{raw: e.raw.Select(rows), preprocessor: e.preprocessor}
}
