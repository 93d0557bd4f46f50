package optim

import (
	"slices"

	"github.com/nntrain/nntrain/internal/vec"
)

// pair is a curvature pair, with its column of the table of dot products.
type pair struct {
	s, y vec.Vector

	// For pair j, sy[i] = s_i·y_j and yy[i] = y_i·y_j, where i ≤ j. The recursion needs no other product
	// among the pairs, so a new pair adds only those of its y.
	sy, yy []float64

	sg, yg float64 // s·g and y·g for this step's gradient
}

// history is the newest curvature pairs. The zero value has room for none.
type history struct {
	slots   []pair // the stored pairs, oldest first, then a candidate: a skipped pair must evict nothing
	stored  int
	skipped int
}

func newHistory(space vec.Space, dim, memory int) *history {
	if memory == 0 {
		return &history{}
	}
	h := &history{slots: make([]pair, memory+1)}
	for i := range h.slots {
		h.slots[i] = pair{
			s: space.New(dim), y: space.New(dim),
			sy: make([]float64, memory+1), yy: make([]float64, memory+1),
		}
	}
	return h
}

func (h *history) memory() int { return max(0, len(h.slots)-1) }

func (h *history) pairs() []pair { return h.slots[:h.stored] }

func (h *history) candidate() *pair { return &h.slots[h.stored] }

// offer stores the candidate if it passes the cautious rule. ss is its sᵀs.
func (h *history) offer(ss, epsilon float64) (evicted bool) {
	c, j := h.candidate(), h.stored
	sy, yy := c.sy[j], c.yy[j]
	usable := allFinite(c.sy[:j+1]) && allFinite(c.yy[:j+1]) && finite(ss) && finite(sy/yy)
	switch {
	case !usable || sy <= 0 || sy < epsilon*ss:
		h.skipped++
	case h.stored < h.memory():
		h.stored++
	default:
		h.evictOldest()
		return true
	}
	return false
}

// evictOldest moves every pair down a place, so that the oldest one's vectors serve the next candidate.
func (h *history) evictOldest() {
	oldest := h.slots[0]
	copy(h.slots, h.slots[1:])
	h.slots[h.stored] = oldest
	for _, p := range h.pairs() {
		copy(p.sy, p.sy[1:])
		copy(p.yy, p.yy[1:])
	}
}

// solve runs the two-loop recursion (Nocedal and Wright, algorithm 7.4) on the dot products alone (Chen, Wang
// and Zhou 2014), from H⁰ = γI. It sets a and c such that H·g = γ·g − γ·Σ a[i]·y_i + Σ c[i]·s_i.
func (h *history) solve(a, c []float64, gamma float64) {
	pairs := h.pairs()
	for i, p := range slices.Backward(pairs) {
		sq := p.sg // s_i·q, where q = g − Σ a[j]·y_j over the newer pairs
		for j := i + 1; j < len(pairs); j++ {
			sq -= a[j] * pairs[j].sy[i]
		}
		a[i] = sq / p.sy[i]
	}
	for i, p := range pairs {
		yq := p.yg // y_i·q, where q now has all the pairs
		for j := range pairs {
			yq -= a[j] * pairs[max(i, j)].yy[min(i, j)]
		}
		yr := gamma * yq // y_i·r, where r = γ·q + Σ c[j]·s_j over the older pairs
		for j := range i {
			yr += c[j] * p.sy[j]
		}
		c[i] = a[i] - yr/p.sy[i]
	}
}

func allFinite(xs []float64) bool {
	return !slices.ContainsFunc(xs, func(x float64) bool { return !finite(x) })
}
