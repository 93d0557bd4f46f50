package optim

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/nntrain/nntrain/optim/vec"
)

// pair is a curvature pair, with its column of the table of dot products.
type pair struct {
	s, y vec.Vector

	// For pair j, sy[i] = s_i·y_j and yy[i] = y_i·y_j, where i ≤ j. The recursion needs no other product
	// among the pairs, so a new pair adds only those of its y.
	sy, yy []float64

	sg, yg float64 // s·g and y·g for this step's gradient
}

// history is the newest curvature pairs.
type history struct {
	space  vec.Space
	slots  []pair // the stored pairs, oldest first, then a candidate: a skipped pair must evict nothing
	stored int
	ss     [1]float64 // the candidate's sᵀs

	// Scratch.
	xs, ys   []vec.Vector
	products []float64
}

func newHistory(c *setup) *history {
	memory, space, dim := c.settings.Memory, c.space, c.dim
	if memory <= 0 {
		return &history{}
	}
	h := &history{
		space: space, slots: make([]pair, memory+1),
		xs: make([]vec.Vector, 0, 2), ys: make([]vec.Vector, 0, 2*(memory+1)), products: make([]float64, 4*(memory+1)),
	}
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

// nextY is where a source is to put the candidate's y. It is none if there is no room for pairs.
func (h *history) nextY() vec.Vector {
	if h.memory() == 0 {
		return vec.Vector{}
	}
	return h.candidate().y
}

// sweep takes the products of g, and of the candidate's y if there is one, with all the pairs.
func (h *history) sweep(g vec.Vector, withCandidate bool) error {
	pairs := h.pairs()
	if len(pairs) == 0 && !withCandidate {
		return nil
	}
	c, xs, ys := h.candidate(), h.xs, h.ys
	if xs = append(xs, g); withCandidate {
		pairs, xs = pairs[:len(pairs)+1], append(xs, c.y)
	}
	for i := range pairs {
		ys = append(ys, pairs[i].s, pairs[i].y)
	}
	if withCandidate {
		s := ys[len(ys)-2 : len(ys)-1]
		h.space.Dots(h.ss[:], s, s)
	}
	h.space.Dots(h.products[:len(xs)*len(ys)], xs, ys)
	if err := h.space.Wait(); err != nil {
		return err
	}
	withG, withY := h.products, h.products[len(ys):]
	for i := range pairs {
		if pairs[i].sg, pairs[i].yg = withG[2*i], withG[2*i+1]; withCandidate {
			c.sy[i], c.yy[i] = withY[2*i], withY[2*i+1]
		}
	}
	return nil
}

// offer stores the candidate, which has been swept, if it passes the cautious rule.
func (h *history) offer(epsilon float64) (skipped, evicted bool) {
	c, j := h.candidate(), h.stored
	ss, sy, yy := h.ss[0], c.sy[j], c.yy[j]
	usable := allFinite(c.sy[:j+1]) && allFinite(c.yy[:j+1]) && finite(ss) && finite(sy/yy)
	switch {
	case !usable || sy <= 0 || sy < epsilon*ss:
		return true, false
	case h.stored < h.memory():
		h.stored++
		return false, false
	}
	h.evictOldest()
	return false, true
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
	h.firstLoop(a)
	h.secondLoop(a, c, func(i int) float64 {
		yq := pairs[i].yg
		for j := range pairs {
			yq -= a[j] * pairs[max(i, j)].yy[min(i, j)]
		}
		return gamma * yq
	})
}

// firstLoop sets the coefficients of q = g − Σ a[i]·y_i, which H⁰ then multiplies.
func (h *history) firstLoop(a []float64) {
	pairs := h.pairs()
	for i, p := range slices.Backward(pairs) {
		sq := p.sg // s_i·q, where q = g − Σ a[j]·y_j over the newer pairs
		for j := i + 1; j < len(pairs); j++ {
			sq -= a[j] * pairs[j].sy[i]
		}
		a[i] = sq / p.sy[i]
	}
}

// secondLoop sets the coefficients of H·g = H⁰·q + Σ c[i]·s_i, given each y_iᵀ·H⁰·q.
func (h *history) secondLoop(a, c []float64, yH0q func(i int) float64) {
	for i, p := range h.pairs() {
		yr := yH0q(i) // y_i·r, where r = H⁰·q + Σ c[j]·s_j over the older pairs
		for j := range i {
			yr += c[j] * p.sy[j]
		}
		c[i] = a[i] - yr/p.sy[i]
	}
}

// savedPair is a pair's column of the table of dot products.
type savedPair struct {
	SY []float64 `json:"sy"`
	YY []float64 `json:"yy"`
}

func (h *history) save(to *savedState) {
	for j, p := range h.pairs() {
		to.Pairs = append(to.Pairs, savedPair{SY: p.sy[:j+1], YY: p.yy[:j+1]})
		to.keep("s."+strconv.Itoa(j), p.s)
		to.keep("y."+strconv.Itoa(j), p.y)
	}
}

func (h *history) restore(from *savedState) error {
	if h.stored = len(from.Pairs); h.stored > h.memory() {
		return fmt.Errorf("it has %d pairs, and this run's memory is %d", h.stored, h.memory())
	}
	for j, p := range from.Pairs {
		if len(p.SY) != j+1 || len(p.YY) != j+1 || p.SY[j] <= 0 || p.YY[j] <= 0 {
			return fmt.Errorf("the dot products of pair %d are damaged", j)
		}
		copy(h.slots[j].sy, p.SY)
		copy(h.slots[j].yy, p.YY)
	}
	return nil
}

func allFinite(xs []float64) bool { return !slices.ContainsFunc(xs, notFinite) }
