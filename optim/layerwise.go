package optim

import (
	"slices"

	"github.com/nntrain/nntrain/optim/vec"
)

// layerwise is the preconditioner of "auto" as H⁰ of L-BFGS: on each layer, H⁰ = P / √(gᵀPg).
//
// The recursion needs yᵢᵀH⁰yⱼ and yᵢᵀH⁰g. Since each layer's scale changes with every gradient, the products with P
// are kept layer by layer. They join the sweep, so they need no wait of their own. A step multiplies by P three
// times, and once more for each pair when P has changed.
type layerwise struct {
	moments  *moments
	history  *history
	searched bool          // a line search tests the steps
	tables   [][][]float64 // [layer][j][i] is yᵢᵀPyⱼ, for i ≤ j

	// Scratch.
	withG      [][]float64 // [layer] has each yᵢᵀPg, and then gᵀPg
	swept      int         // pairs in withG
	lengths    []float64
	q, product vec.Vector
	xs, ys     []vec.Vector
	sum        *sum
}

func newLayerwise(c *setup, h *history, p *moments) *layerwise {
	space, slots := c.space, len(h.slots)
	w := &layerwise{
		moments: p, history: h, searched: c.settings.LineSearch != searchNone, q: c.newVector(), product: c.newVector(),
		xs: make([]vec.Vector, 1), ys: make([]vec.Vector, 0, slots+1), sum: newSum(space, slots+1),
	}
	for range w.moments.layers {
		table := make([][]float64, slots)
		for j := range table {
			table[j] = make([]float64, slots)
		}
		w.tables, w.withG = append(w.tables, table), append(w.withG, make([]float64, slots+1))
	}
	w.lengths = make([]float64, len(w.tables))
	return w
}

func (w *layerwise) prepare(at iterate, m measurement) (int, error) {
	pairs, known := w.history.pairs(), w.history.stored
	if m.hasY {
		pairs = pairs[:len(pairs)+1]
	}
	if w.moments.refresh(at.k) {
		known = 0
	}
	for i := range w.tables {
		for j := known; j < len(pairs); j++ {
			w.queueRow(w.tables[i][j], i, pairs[:j], pairs[j].y)
		}
		w.queueRow(w.withG[i], i, pairs, m.gradient)
	}
	w.swept = len(pairs)
	return 0, nil
}

// queueRow sets out to the products of P·v, on one layer, with the y of each pair and then with v.
func (w *layerwise) queueRow(out []float64, layer int, pairs []pair, v vec.Vector) {
	l, ys := &w.moments.layers[layer], w.ys
	for _, p := range pairs {
		ys = append(ys, l.Parameters(p.y))
	}
	ys = append(ys, l.Parameters(v))
	w.moments.apply(l, w.product, v)
	w.xs[0] = l.Parameters(w.product)
	w.moments.algebra.Dots(out[:len(ys)], w.xs, ys)
}

// settle replaces the pairs' yᵀy and yᵀg by yᵀH⁰y and yᵀH⁰g, so that the recursion runs as it does from the identity.
func (w *layerwise) settle(evicted bool) error {
	if w.swept == 0 { // the history had nothing to wait for
		if err := w.moments.algebra.Wait(); err != nil {
			return err
		}
	}
	for i, table := range w.tables {
		w.lengths[i] = length(w.withG[i][w.swept])
		if evicted {
			copy(w.withG[i], w.withG[i][1:])
			for j, row := range table[1:] {
				copy(table[j], row[1:])
			}
		}
	}
	pairs := w.history.pairs()
	for j := range pairs {
		p := &pairs[j]
		p.yg = 0
		clear(p.yy)
		for layer, length := range w.lengths {
			p.yg += w.withG[layer][j] / length
			for i := range j + 1 {
				p.yy[i] += w.tables[layer][j][i] / length
			}
		}
		if !allFinite(p.yy) || p.yy[j] <= 0 { // float32 has overflowed or run out
			w.history.stored = 0
		}
	}
	return nil
}

func (w *layerwise) solve(a, c []float64, _ vec.Vector) error {
	w.history.solve(a, c, 1)
	return nil
}

func (w *layerwise) gamma() (float64, bool) { return 1, true }

// restraint shortens H·g, given by its coefficients, until it promises no more descent than H⁰·g.
// Pairs from a small overlap can otherwise lengthen the step until the run diverges. A line search needs none.
func (w *layerwise) restraint(a, c []float64) float64 {
	var plain float64
	for _, length := range w.lengths {
		plain += length
	}
	slope := plain
	for i, p := range w.history.pairs() {
		slope += c[i]*p.sg - a[i]*p.yg
	}
	if w.searched || slope <= plain {
		return 1
	}
	return plain / slope
}

func (w *layerwise) expand(to *sum, scale float64, g vec.Vector, a, c []float64) {
	pairs := w.history.pairs()
	for layer, length := range w.lengths {
		l := &w.moments.layers[layer]
		for i, p := range pairs {
			w.sum.add(-a[i]/length, l.Parameters(p.y))
		}
		w.sum.add(1/length, l.Parameters(g)).into(l.Parameters(w.q))
		w.moments.apply(l, w.product, w.q)
	}
	scale *= w.restraint(a, c)
	to.add(scale, w.product)
	for i, p := range pairs {
		to.add(scale*c[i], p.s)
	}
}

func (w *layerwise) save(to *savedState) {
	w.moments.save(to)
	to.Layers.Tables = make([][][]float64, len(w.tables))
	for layer, table := range w.tables {
		for j := range w.history.stored {
			to.Layers.Tables[layer] = append(to.Layers.Tables[layer], table[j][:j+1])
		}
	}
}

func (w *layerwise) restore(from *savedState) error {
	saved := from.Layers
	misfit := func(table [][]float64) bool { return len(table) != w.history.stored }
	if len(saved.Tables) != len(w.tables) || slices.ContainsFunc(saved.Tables, misfit) {
		return errDamagedLayers
	}
	for layer, table := range saved.Tables {
		for j, row := range table {
			if len(row) != j+1 {
				return errDamagedLayers
			}
			copy(w.tables[layer][j], row)
		}
	}
	return w.moments.restore(from)
}
