package optim

import (
	"cmp"
	"math"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim/vec"
)

// docs/measurements/constants.md has the measurements behind these.
const (
	leastProbed, mostProbed = 128, 256 // samples in a measurement; between those, as many as in a batch

	firstGamma   = 0.25  // while there is no pair
	leastDamping = 1e-14 // for a loss of 0

	leastPairSamples = 12 // the pairs of a smaller overlap are noise, and the factors do better alone
)

// withKroneckerDefaults fills in those that depend on the kind of loss.
func (s Settings) withKroneckerDefaults(softmax bool) Settings {
	if cmp.Or(s.Method, methodLBFGS) != methodLBFGS || s.Scaling != scalingKronecker {
		return s
	}
	d := problem.KroneckerDefaultsFor(softmax)
	if s.LineSearch != searchArmijo && s.LineSearch != searchWolfe {
		s.Rate = cmp.Or(s.Rate, d.Rate)
	}
	s.Overlap, s.Schedule = cmp.Or(s.Overlap, d.Overlap), cmp.Or(s.Schedule, d.Schedule)
	s.Cautious, s.LineSearch, s.Growth = cmp.Or(s.Cautious, None), cmp.Or(s.LineSearch, searchBacktrack), cmp.Or(s.Growth, growthSchedule)
	return s
}

// kroneckerMemory is as many pairs, from 10 to 50, as cost little beside a gradient.
func kroneckerMemory(dim int) int { return min(max(1<<20/dim, 10), 50) }

// kronecker is H⁰ = γ·P with P = (curvature + δI)⁻¹, and γ a multiple of sᵀy / yᵀPy of the newest pair.
// P changes in every step, so it keeps no products with the pairs, and waits for them between the two loops.
type kronecker struct {
	*curvature
	problem.KroneckerDefaults
	plan    *plan
	history *history

	delta, scale float64 // δ and γ of this step

	// Scratch.
	q, product vec.Vector
	ys         []vec.Vector
	products   []float64
	square     [1]float64
	sum        *sum
	dotter
}

func newKroneckerLBFGS(c *setup, network problem.Probed) (*lbfgs, error) {
	p, err := newCurvature(c, network)
	if err != nil {
		return nil, err
	}
	h, constants := newHistory(c), problem.KroneckerDefaultsFor(network.Softmax())
	l := newLBFGS(c, h, &kronecker{
		curvature: p, KroneckerDefaults: constants, plan: c.plan, history: h, q: c.newVector(), product: c.newVector(),
		ys: make([]vec.Vector, 0, h.memory()), products: make([]float64, h.memory()),
		sum: newSum(c.space, h.memory()+1), dotter: dotter{space: c.space},
	})
	l.leastOverlap, l.momentum = leastPairSamples, newRecursiveMomentum(c, constants.Momentum)
	return l, nil
}

func (k *kronecker) prepare(at iterate, m measurement) (samples int, err error) {
	if at.k < firstRefreshes || at.k%refreshEvery == 0 {
		if samples, err = k.measure(at, k.q, min(max(k.plan.size, leastProbed), mostProbed)); err != nil {
			return 0, err
		}
	}
	k.delta = max(leastDamping, k.Damping*math.Abs(m.loss)+k.probe.Penalty())
	return samples, k.refresh()
}

func (k *kronecker) settle(bool) error { return nil }

// rotateAndDivide leaves v in the eigenbasis in q, and P·v in the eigenbasis in product. v may be q.
func (k *kronecker) rotateAndDivide(v vec.Vector) {
	for i := range k.layers {
		if l := &k.layers[i]; l.IsMatrix() {
			k.rotate(l, k.q, v)
		} else {
			k.sum.add(1, l.Parameters(v)).into(l.Parameters(k.q))
		}
	}
	k.divide(k.product, k.q, k.delta)
}

// solve leaves P·q in product, where q = g − Σ a[i]·yᵢ is the result of the first loop.
func (k *kronecker) solve(a, c []float64, g vec.Vector) error {
	pairs, ys := k.history.pairs(), k.ys
	newest := len(pairs) - 1
	if newest >= 0 {
		k.rotateAndDivide(pairs[newest].y)
		k.dot(k.square[:], k.q, k.product)
	}
	k.history.firstLoop(a)
	for i, p := range pairs {
		k.sum.add(-a[i], p.y)
		ys = append(ys, p.y)
	}
	k.sum.add(1, g).into(k.q)
	k.rotateAndDivide(k.q)
	k.eachMatrix(func(l *factoredLayer) { k.rotateBack(l, k.product) })
	if k.scale = firstGamma; newest < 0 {
		return nil
	}
	k.x[0] = k.product
	k.space.Dots(k.products[:len(ys)], k.x[:], ys)
	if err := k.space.Wait(); err != nil {
		return err
	}
	if gamma := pairs[newest].sy[newest] / k.square[0]; positive(gamma) {
		k.scale = k.Gamma * gamma
	}
	k.history.secondLoop(a, c, func(i int) float64 { return k.scale * k.products[i] })
	return nil
}

func (k *kronecker) gamma() (float64, bool) { return k.scale, true }

func (k *kronecker) expand(to *sum, scale float64, _ vec.Vector, _, c []float64) {
	to.add(scale*k.scale, k.product)
	for i, p := range k.history.pairs() {
		to.add(scale*c[i], p.s)
	}
}
