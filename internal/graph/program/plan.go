package program

import (
	"cmp"
	"slices"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/vec"
)

const (
	elementBytes = 4
	alignment    = 16 // elements: a cache line
)

// buffer holds an activation or its gradient.
type buffer struct {
	sampleSize  int
	first, last int // the instructions between which it is live, both included

	offset int // in the arena; set by plan
	vector vec.Vector
}

func (c *code) newBuffer(shape data.Shape, now int) *buffer {
	b := &buffer{sampleSize: shape.Size(), first: now, last: now}
	c.buffers = append(c.buffers, b)
	return b
}

func (b *buffer) usedAt(now int) *buffer {
	b.last = now
	return b
}

// view is the zero Vector for a nil buffer.
func (b *buffer) view() vec.Vector {
	if b == nil {
		return vec.Vector{}
	}
	return b.vector
}

// plan sets the buffers' offsets so that no two live ones overlap, and returns the size of the arena.
// The largest goes first, and each takes the lowest gap that fits it.
func plan(buffers []*buffer, rows int) (size int) {
	extent := func(b *buffer) int { return (b.sampleSize*rows + alignment - 1) / alignment * alignment }
	bySize := slices.Clone(buffers)
	slices.SortStableFunc(bySize, func(a, b *buffer) int { return cmp.Compare(b.sampleSize, a.sampleSize) })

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
