package optim

import (
	"strconv"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/vec"
)

// lbfgs is the rule w ← w − α·H·g. It reads the history twice a step, once for the dot products and once for
// the new weights, and waits for the space once, in between.
type lbfgs struct {
	space     vec.Space
	history   *history
	epsilon   float64
	h0        float64    // 0 for Barzilai–Borwein scaling
	layerwise *layerwise // nil with any other scaling
	decay     float64
	damping   float64

	// Scratch.
	sum      *sum
	xs, ys   []vec.Vector
	products []float64
	ss       [1]float64
	a, c     []float64
}

func newLBFGS(space vec.Space, dim int, s Settings) *lbfgs {
	memory := max(0, s.Memory)
	swept := 2 * (memory + 1)
	l := &lbfgs{
		space:    space,
		history:  newHistory(space, dim, memory),
		epsilon:  max(0, s.Cautious),
		decay:    s.WeightDecay,
		damping:  s.Damping,
		sum:      newSum(space, swept),
		xs:       make([]vec.Vector, 0, 2),
		ys:       make([]vec.Vector, 0, swept),
		products: make([]float64, 2*swept),
		a:        make([]float64, memory),
		c:        make([]float64, memory),
	}
	if s.Scaling == scalingAlpha {
		l.h0 = s.H0
	}
	return l
}

func (l *lbfgs) nextY() vec.Vector {
	if l.history.memory() == 0 {
		return vec.Vector{}
	}
	return l.history.candidate().y
}

func (l *lbfgs) update(at iterate, m measurement, rate float64) error {
	if err := l.learn(at, m); err != nil {
		return err
	}
	// The weights come last, so that the small terms are summed before they are rounded against them.
	l.direction(m.gradient, -rate).add(1-rate*l.decay, at.current).into(at.previous)
	return nil
}

// learn stores or skips the step's pair, and readies the history for a direction.
func (l *lbfgs) learn(at iterate, m measurement) error {
	if m.hasY {
		// The difference of the rounded weights is the step that y has seen.
		l.sum.add(1, at.current).add(-1, at.previous).into(l.history.candidate().s)
	}
	if m.hasY && l.damping > 0 {
		if err := l.damp(); err != nil {
			return err
		}
	}
	if l.layerwise != nil {
		l.layerwise.queue(at.k, m)
	}
	if err := l.sweep(m); err != nil {
		return err
	}
	evicted := m.hasY && l.history.offer(l.ss[0], l.epsilon)
	if l.layerwise != nil {
		l.layerwise.settle(evicted)
	}
	return nil
}

// sweep takes the products of the gradient, and of the candidate's y if there is one, with all the pairs.
func (l *lbfgs) sweep(m measurement) error {
	pairs, xs, ys := l.history.pairs(), l.xs, l.ys
	xs = append(xs, m.gradient)
	if m.hasY {
		pairs, xs = pairs[:len(pairs)+1], append(xs, l.history.candidate().y)
	}
	if len(pairs) == 0 && l.layerwise != nil {
		return l.space.Wait()
	}
	if len(pairs) == 0 {
		return nil
	}
	for i := range pairs {
		ys = append(ys, pairs[i].s, pairs[i].y)
	}
	if m.hasY {
		s := ys[len(ys)-2 : len(ys)-1]
		l.space.Dots(l.ss[:], s, s)
	}
	l.space.Dots(l.products[:len(xs)*len(ys)], xs, ys)
	if err := l.space.Wait(); err != nil {
		return err
	}

	withG, withY := l.products, l.products[len(ys):]
	for i := range pairs {
		pairs[i].sg, pairs[i].yg = withG[2*i], withG[2*i+1]
		if m.hasY {
			c := l.history.candidate()
			c.sy[i], c.yy[i] = withY[2*i], withY[2*i+1]
		}
	}
	return nil
}

// direction starts a sum with scale·H·g, for the g of the last sweep.
func (l *lbfgs) direction(g vec.Vector, scale float64) *sum {
	gamma := l.gamma()
	l.history.solve(l.a, l.c, gamma)
	if l.layerwise != nil {
		scale *= l.layerwise.restraint(l.a, l.c)
		l.sum.add(scale, l.layerwise.times(g, l.a))
		for i, p := range l.history.pairs() {
			l.sum.add(scale*l.c[i], p.s)
		}
		return l.sum
	}
	l.sum.add(scale*gamma, g)
	for i, p := range l.history.pairs() {
		l.sum.add(-scale*gamma*l.a[i], p.y).add(scale*l.c[i], p.s)
	}
	return l.sum
}

// gamma is the scale of the starting matrix, H⁰ = γI.
func (l *lbfgs) gamma() float64 {
	if l.h0 > 0 {
		return l.h0
	}
	newest := l.history.stored - 1
	if newest < 0 {
		return 1
	}
	p := l.history.slots[newest]
	return p.sy[newest] / p.yy[newest]
}

func (l *lbfgs) state() []problem.NamedVector {
	var vectors []problem.NamedVector
	if l.layerwise != nil {
		vectors = l.layerwise.moments.state()
	}
	for i, p := range l.history.pairs() {
		vectors = append(vectors,
			problem.NamedVector{Name: "s." + strconv.Itoa(i), Vector: p.s},
			problem.NamedVector{Name: "y." + strconv.Itoa(i), Vector: p.y})
	}
	return vectors
}
