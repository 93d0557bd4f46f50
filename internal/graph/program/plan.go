package program

import (
	"cmp"
	"slices"

	"github.com/nntrain/nntrain/internal/graph"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/optim/vec"
)

const (
	elementBytes = 4
	alignment    = 16 // elements: a cache line
)

// buffer holds a temporary value.
type buffer struct {
	sampleSize, fixedSize int // one is 0
	first, last           int // the steps between which it is live, both included

	offset int // in the arena; set by plan
	vector vec.Vector
}

func (b *buffer) size(rows int) int { return b.sampleSize*rows + b.fixedSize }

// findLifetimes gives each temporary value a buffer.
func (c *code) findLifetimes() {
	c.bufferOf = map[*graph.Value]*buffer{}
	use := func(now int, values ...*graph.Value) {
		for _, v := range values {
			if v == nil || v.Storage != graph.Temporary {
				continue
			}
			if c.bufferOf[v] == nil {
				b := &buffer{fixedSize: v.Size, first: now}
				if v.Batch {
					b.sampleSize, b.fixedSize = v.Size, 0
				}
				c.buffers, c.bufferOf[v] = append(c.buffers, b), b
			}
			c.bufferOf[v].last = max(c.bufferOf[v].last, now)
		}
	}
	use(0, c.Inputs...)
	use(0, c.LossWeights)
	for now, s := range c.steps {
		readsIn, usesOut := s.touches()
		if readsIn {
			use(now, s.In...)
		}
		if !s.ofWeights { // what it reads of the weights must outlast the pass
			for _, in := range s.In {
				if b := c.bufferOf[in]; b != nil && !in.Batch && b.first < c.lossSteps {
					b.first, b.last = 0, len(c.steps)
				}
			}
		}
		if usesOut {
			use(now, s.Out)
		}
		if s.backward {
			use(now, s.DIn...)
			use(now, s.DOut)
		}
	}
	use(c.outputSteps, c.Output)
	use(c.lossSteps, c.Losses, c.LossWeights)
}

// touches says which of its layer's values a step needs. See device.Layer for those that a backward step does without.
func (s step) touches() (in, out bool) {
	if !s.backward {
		return true, true
	}
	switch o := s.Op.(type) {
	case *op.Activation:
		return !o.Monotonic, o.Monotonic
	case op.Conv, op.BatchNorm:
		return true, len(s.spec.Epilogue) > 0
	}
	return true, true
}

// plan sets the buffers' offsets so that no two live ones overlap, and returns the size of the arena.
// The largest goes first, and each takes the lowest gap that fits it.
func plan(buffers []*buffer, rows int) (size int) {
	extent := func(b *buffer) int { return (b.size(rows) + alignment - 1) / alignment * alignment }
	bySize := slices.Clone(buffers)
	slices.SortStableFunc(bySize, func(a, b *buffer) int { return cmp.Compare(b.size(rows), a.size(rows)) })

	var placed []*buffer // by offset
	for _, b := range bySize {
		b.offset = 0
		for _, other := range placed {
			together := b.first <= other.last && other.first <= b.last
			if together && other.offset < b.offset+extent(b) {
				b.offset = max(b.offset, other.offset+extent(other))
			}
		}
		placed = append(placed, b)
		slices.SortStableFunc(placed, func(a, b *buffer) int { return cmp.Compare(a.offset, b.offset) })
		size = max(size, b.offset+extent(b))
	}
	return size
}
