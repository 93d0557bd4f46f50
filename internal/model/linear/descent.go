package linear

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

const (
	descentVersion = 1
	scaledName     = "scaled_weights"

	// Outside this range the scale is multiplied into the vector, long before their squares could overflow.
	minScale, maxScale = 1e-30, 1e30
)

// descent is SGD with the slopes kept as scale·v. The regulariser's share of a step, which shrinks all of them,
// then changes one number, and the rest touches only the rows' non-zeros (Bottou, "Stochastic gradient descent
// tricks"). The intercepts in v are not scaled.
type descent struct {
	*Objective
	scaled            vec.Vector
	v                 []float64
	scale, squares    float64 // squares is ‖v‖² over the slopes
	current, previous []float64
	stale             bool // current is behind

	residuals []float64 // of the batch: [row][output]

	// How to take the latest move back. After a fold there is no need: previous has been written.
	folded    bool
	lastScale float64
	undo      []change
}

type change struct {
	at  int
	old float64
}

// Descend implements problem.SparseObjective. The choice does not depend on the threads, which may change when
// a run resumes.
func (o *Objective) Descend(current, previous vec.Vector, batch int) problem.Descent {
	if o.work(o.set, batch) >= max(2*grain, o.Parameters()) && batch > 1 {
		return nil
	}
	d := &descent{
		Objective: o, scaled: o.space.New(o.Parameters()), scale: 1,
		current: linalg.Floats(current), previous: linalg.Floats(previous),
		residuals: make([]float64, batch*o.Outputs()),
	}
	if d.v = linalg.Floats(d.scaled); d.v == nil {
		return nil // the space reports the lack of memory
	}
	copy(d.v, d.current)
	d.squares = floats.Dot(d.v[:d.slopes()], d.v[:d.slopes()])
	return d
}

func (d *descent) Step(rows []int32, rate float64) float64 {
	var t tally
	k := d.Outputs()
	for i, row := range rows {
		indices, values := d.set.Row(int(row))
		scores := d.residuals[i*k:][:k]
		d.score(scores, d.v, d.scale, indices, values)
		d.addRow(&t, scores, d.set, d.weights, row)
	}
	loss := t.loss/float64(len(rows)) + d.l2/2*(d.scale*d.scale*d.squares)
	if !(math.Abs(loss) <= math.MaxFloat64) {
		return loss
	}
	d.shrink(1 - rate*d.l2)
	for i, row := range rows {
		d.move(int(row), d.residuals[i*k:][:k], -rate/float64(len(rows)))
	}
	return loss
}

// shrink begins a move by multiplying the slopes by a factor.
func (d *descent) shrink(factor float64) {
	d.stale, d.undo, d.lastScale = true, d.undo[:0], d.scale
	d.scale *= factor
	if d.folded = math.Abs(d.scale) < minScale || math.Abs(d.scale) > maxScale; d.folded {
		d.write(d.previous, d.lastScale)
		slopes := d.v[:d.slopes()]
		floats.Scale(d.scale, slopes)
		d.scale, d.squares = 1, floats.Dot(slopes, slopes)
	}
}

// move adds step times a row's gradient, without the regulariser's.
func (d *descent) move(row int, residuals []float64, step float64) {
	indices, values := d.set.Row(row)
	v, undo, squares, k := d.v, d.undo, 0.0, len(residuals)
	for c, residual := range residuals {
		a := step * residual / d.scale
		for i, index := range indices {
			at := int(index)*k + c
			old, delta := v[at], a*values[i]
			v[at], undo = old+delta, append(undo, change{at, old})
			squares += delta * (2*old + delta)
		}
		if at := d.slopes() + c; d.Intercept {
			undo = append(undo, change{at, v[at]})
			v[at] += step * residual
		}
	}
	d.undo, d.squares = undo, d.squares+squares
}

func (d *descent) Flush() {
	if !d.stale {
		return
	}
	d.stale = false
	d.write(d.current, d.scale)
	if d.folded {
		return
	}
	d.write(d.previous, d.lastScale)
	for _, c := range slices.Backward(d.undo) {
		if d.previous[c.at] = c.old; c.at < d.slopes() {
			d.previous[c.at] *= d.lastScale
		}
	}
}

func (d *descent) write(w []float64, scale float64) {
	d.sweep(d.slopes(), func(_ *worker, from, to int) { floats.ScaleTo(w[from:to], scale, d.v[from:to]) })
	copy(w[d.slopes():], d.v[d.slopes():])
}

// savedDescent holds bits, because a run that is about to diverge may be saved with numbers that JSON lacks.
type savedDescent struct {
	Version int    `json:"version"`
	Scale   uint64 `json:"scale_bits"`
	Squares uint64 `json:"squares_bits"`
}

func (d *descent) State() (core.State, error) {
	scalars, err := json.Marshal(savedDescent{descentVersion, math.Float64bits(d.scale), math.Float64bits(d.squares)})
	return core.State{Scalars: scalars, Vectors: []core.NamedVector{{Name: scaledName, Vector: d.scaled}}}, err
}

func (d *descent) Restore(scalars json.RawMessage, load func(name string, dst vec.Vector) error) error {
	var saved savedDescent
	if err := json.Unmarshal(scalars, &saved); err != nil {
		return fmt.Errorf("the scale of the weights: %w", err)
	}
	d.scale, d.squares, d.stale = math.Float64frombits(saved.Scale), math.Float64frombits(saved.Squares), false
	switch size := math.Abs(d.scale); {
	case saved.Version != descentVersion:
		return fmt.Errorf("the scale of the weights has version %d, and this program reads version %d", saved.Version, descentVersion)
	case !(size >= minScale && size <= maxScale):
		return errors.New("the scale of the weights is damaged")
	}
	return load(scaledName, d.scaled)
}
