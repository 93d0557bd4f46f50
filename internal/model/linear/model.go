// Package linear has the L2-regularised linear models on sparse rows, in float64. Logistic regression minimises
//
//	F(w) = mean log(1 + exp(−y·wᵀx)) + σ/2·‖w‖²
//
// where y is −1 for the first of two classes and +1 for the second. More classes give the softmax model.
// Linear regression has the mean of (wᵀx − y)², or of Huber's loss, over rows and labels in place of the logarithm.
package linear

import (
	"math"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/metrics"
)

// Model is the shape of the weights. They are stored feature by feature, each with its outputs side by side, so
// that a non-zero touches one range of memory. The intercepts come last, and are not regularised.
type Model struct {
	Width           int
	Classes, Labels int // one is zero; Labels counts the numbers to predict
	Intercept       bool
}

// Outputs is the number of scores of a row: one for two classes, else one a class or a label.
func (m Model) Outputs() int {
	if m.Classes == 2 {
		return 1
	}
	return m.Classes + m.Labels
}

// Parameters is the length of the weights.
func (m Model) Parameters() int {
	if m.Intercept {
		return m.slopes() + m.Outputs()
	}
	return m.slopes()
}

// slopes is the number of weights that are not intercepts.
func (m Model) slopes() int { return m.Width * m.Outputs() }

// Logits sets p, which has an element a class, to the scores whose softmax is the model's belief about a row.
func (m Model) Logits(p, w []float64, indices []int32, values []float64) {
	scores := p[len(p)-m.Outputs():]
	m.score(scores, w, 1, indices, values)
	if m.Classes == 2 {
		p[0] = 0
	}
}

// Predict sets out, which has an element a label, to the model's numbers for a row.
func (m Model) Predict(out, w []float64, indices []int32, values []float64) {
	m.score(out, w, 1, indices, values)
}

// score sets the outputs of a row, for slopes that are scale times those in w.
func (m Model) score(scores, w []float64, scale float64, indices []int32, values []float64) {
	if len(scores) == 1 {
		scores[0] = dot(w, 1, indices, values)
	} else {
		gatherRows(scores, w, indices, values)
	}
	for c := range scores {
		scores[c] *= scale
	}
	for c, intercept := range w[m.slopes():] {
		scores[c] += intercept
	}
}

// tally is sums over rows.
type tally struct {
	loss    float64
	lost    float64 // what rounding has taken from loss
	correct int

	numbers *metrics.Accumulator // of a regression, while it is being measured
}

// addRow counts a row, and replaces its scores by the loss's derivatives with respect to them.
func (o *Objective) addRow(t *tally, scores []float64, set *data.Sparse, weights []float32, row int32) {
	var loss float64
	switch {
	case o.isPlainBinary(weights):
		t.addRun(scores, set.Labels[row:][:1])
		return
	case o.Labels > 0:
		loss = o.numbersLoss(t, scores, set.Targets[int(row)*o.Labels:][:o.Labels])
	case o.Classes == 2:
		pair := [2]float64{0, scores[0]}
		loss = o.classLoss(t, pair[:], set.Labels[row])
		scores[0] = pair[1]
	default:
		loss = o.classLoss(t, scores, set.Labels[row])
	}
	if weights != nil {
		loss *= float64(weights[row])
		for i := range scores {
			scores[i] *= float64(weights[row])
		}
	}
	t.add(loss)
}

func (o *Objective) numbersLoss(t *tally, scores, targets []float64) (sum float64) {
	if t.numbers != nil {
		t.numbers.AddNumbers(scores, targets)
	}
	for i, target := range targets {
		loss, derivative := o.loss.At(scores[i] - target)
		sum, scores[i] = sum+loss, derivative/float64(o.Labels)
	}
	return sum / float64(o.Labels)
}

// classLoss is the cross-entropy of a score for each class. Of equal scores, the first class wins.
func (o *Objective) classLoss(t *tally, scores []float64, label int32) float64 {
	expected, even := (1-o.smoothing)*scores[label], o.smoothing/float64(len(scores)) // the score, under the target
	for c := 0; even > 0 && c < len(scores); c++ {
		expected += even * scores[c]
	}
	best, top, logSum := softmax(scores)
	scores[label] -= 1 - o.smoothing
	for c := 0; even > 0 && c < len(scores); c++ {
		scores[c] -= even
	}
	if best == int(label) {
		t.correct++
	}
	return top - expected + logSum
}

// add is Kahan's summation. Near the minimum a line search compares losses that differ in their last digits.
func (t *tally) add(loss float64) {
	loss += t.lost
	sum := t.loss + loss
	t.loss, t.lost = sum, loss-(sum-t.loss)
}

// softmax turns scores into probabilities. It returns the place and value of the largest, and
// log Σ exp(score − largest).
func softmax(scores []float64) (best int, top, logSum float64) {
	for c, score := range scores {
		if score > scores[best] {
			best = c
		}
	}
	top = scores[best]
	var others float64
	for c, score := range scores {
		scores[c] = math.Exp(score - top)
		if c != best {
			others += scores[c]
		}
	}
	share := 1 / (1 + others)
	for c := range scores {
		scores[c] *= share
	}
	return best, top, math.Log1p(others)
}
