package devicetest

import (
	"errors"
	"fmt"
	"slices"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim/core"
)

// tapeCase is a small network to run both on a device and on the tape machine.
type tapeCase struct {
	name   string
	input  data.Shape
	layers []nn.Layer

	loss    nn.Loss
	targets int // numbers to predict; 0 for classes
	frozen  []string

	segments    []int // their sizes
	microBatch  int   // 0 leaves it to the device
	values      bool  // the set holds Values, not Pixels
	spareLogits int   // outputs beyond the set's classes
	augment     device.Augment
	l2          float64
	slow        bool
	screened    bool // it is nobody's choice, so it may be one that float32 cannot compute
}

// leastMargin is well above the rounding of float32 convolutions, Winograd's included.
const leastMargin = 1e-5

// batches makes a set, and segments that take its rows backwards. It tries seeds until no decision is near a tie.
func (c tapeCase) batches(net *nn.Network) ([]batch, error) {
	total := 0
	for _, n := range c.segments {
		total += n
	}
search:
	for seed := uint64(0); seed < 400; seed += 2 {
		set := Samples(c.input, net.Classes()-c.spareLogits, total+1, seed)
		if c.values {
			replacePixels(set, seed)
		}
		if c.targets > 0 {
			replaceLabels(set, c.targets, seed)
		}
		rows := wholeSet(set).rows
		slices.Reverse(rows)
		var batches []batch
		for i, n := range c.segments {
			b := batch{set: set, rows: rows[:n], draw: 1<<33*uint64(i) + 5, augment: c.augment}
			t, err := runTape(net, b, trainingForward)
			if err != nil {
				return nil, err
			}
			if !(t.margin() >= leastMargin) {
				continue search
			}
			if c.screened && !wellConditioned(net, b) {
				return nil, errUnfit
			}
			batches, rows = append(batches, b), rows[n:]
		}
		return batches, nil
	}
	return nil, errUnfit
}

var errUnfit = errors.New("all the case's inputs come near a tie, or rounding decides its gradients")

// wellConditioned judges by the tape machine alone. Cancellation, as before a normalisation, and saturation leave
// a tensor with a gradient that is tiny beside the others, or that rounding between the ops already disturbs.
func wellConditioned(net *nn.Network, b batch) bool {
	exact, err := runTape(net, b, trainingBackward)
	rounded, roundedErr := runTape(net, b, roundedBackward)
	if err != nil || roundedErr != nil {
		return true // the check reports it
	}
	overall := exact.gradients.largest()
	for name, want := range exact.gradients {
		scale := gradientScale(largest(want), overall)
		if scale < 1e-3*overall || within(name, rounded.gradients[name], want, tolerance/20*scale) != nil {
			return false
		}
	}
	return true
}

func (c tapeCase) check(dev device.Device) error {
	net, err := nn.Sequential(c.input, c.layers...)
	if err == nil {
		net, err = net.WithLoss(c.loss)
	}
	if err == nil {
		net, err = net.Freeze(c.frozen...)
	}
	if err != nil {
		return err
	}
	batches, err := c.batches(net)
	if err != nil {
		return err
	}
	if c.microBatch > 0 {
		dev = fixedMicroBatch{dev, c.microBatch}
	}
	r, err := newRig(dev, net, batches[0].set, program.Options{MaxSegment: slices.Max(c.segments), L2: c.l2, Augment: c.augment})
	if err != nil {
		return err
	}
	var segments []core.Segment
	for _, b := range batches {
		segments = append(segments, r.segment(b))
	}
	// A first run with other weights leaves stale values in every buffer and cache.
	if err := errors.Join(r.objective.Evaluate(r.w, segments), r.loadFormula()); err != nil {
		return err
	}
	evaluation, err := runTape(net, wholeSet(batches[0].set), evaluating)
	if err != nil {
		return err
	}
	outputs, err := r.checkEvaluation(evaluation.loss())
	return errors.Join(err,
		within("output", outputs, evaluation.logits(), tolerance*largest(evaluation.logits())),
		r.checkPrediction(net, batches[0].set, evaluation.logits()),
		c.checkTraining(r, net, batches, segments),
		checkRepeatable(r, segments))
}

// checkTraining compares each segment's loss and gradient, and the running statistics after them.
func (c tapeCase) checkTraining(r *rig, net *nn.Network, batches []batch, segments []core.Segment) error {
	if err := r.objective.Evaluate(r.w, segments); err != nil {
		return err
	}
	var errs []error
	var got state
	running := state{}
	for i, b := range batches {
		t, err := runTape(net, b, trainingBackward)
		if err != nil {
			return err
		}
		if got, err = r.export(segments[i].Gradient); err != nil {
			return err
		}
		loss, what := t.loss()+t.addPenalty(c.l2), fmt.Sprintf("segment %d:", i)
		errs = append(errs, near(what+" loss", segments[i].Loss, loss, tolerance), compareStates(what+" gradient", got, t.gradients))
		t.moveStatistics(running, float64(len(b.rows))/float64(b.set.Len()-1))
	}
	return errors.Join(append(errs, compareStates("statistic", got, running))...)
}

// addPenalty adds the l2 term to the gradients, and returns its value.
func (t *tape) addPenalty(l2 float64) (penalty float64) {
	for name, gradient := range t.gradients {
		for i, w := range t.initial[name] {
			gradient[i] += l2 * w
			penalty += l2 / 2 * w * w
		}
	}
	return penalty
}

// moveStatistics adds a segment's fraction of the statistics after a step to running.
func (t *tape) moveStatistics(running state, fraction float64) {
	for name, observed := range t.observed() {
		if running[name] == nil {
			running[name] = make([]float64, len(observed))
		}
		for i, v := range observed {
			running[name][i] += fraction * (0.9*t.initial[name][i] + 0.1*v)
		}
	}
}

// checkRepeatable evaluates the last segment again, alone. Both ends of a curvature pair rely on the result
// being the same whatever came before.
func checkRepeatable(r *rig, segments []core.Segment) error {
	first := segments[len(segments)-1]
	again := []core.Segment{r.segment(batch{rows: first.Rows, draw: first.RNGOffset})}
	if err := r.objective.Evaluate(r.w, again); err != nil {
		return err
	}
	want, err := download(r.dev, first.Gradient)
	if err != nil {
		return err
	}
	return errors.Join(near("repeated loss", again[0].Loss, first.Loss, 0), expect(r.dev, "repeated gradient", again[0].Gradient, want, 0))
}
