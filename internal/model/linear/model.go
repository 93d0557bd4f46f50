// Package linear is L2-regularised logistic regression on sparse rows, in float64:
//
//	F(w) = mean log(1 + exp(−y·wᵀx)) + σ/2·‖w‖²
//
// where y is −1 for the first of two classes and +1 for the second. More classes give the softmax model.
package linear

import "math"

// Model is the shape of the weights. They are stored feature by feature, each with its outputs side by side, so
// that a non-zero touches one stretch of memory. The intercepts come last, and are not regularised.
type Model struct {
	Width, Classes int
	Intercept      bool
}

// Outputs is the number of scores of a row: one for two classes, else one a class.
func (m Model) Outputs() int {
	if m.Classes == 2 {
		return 1
	}
	return m.Classes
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
}

// judge counts a row, and replaces its scores by the loss's derivatives with respect to them.
// Of equal scores, the first class wins.
func (t *tally) judge(scores []float64, label int32) {
	if len(scores) == 1 {
		t.judgeRun(scores, []int32{label})
		return
	}
	own := scores[label]
	best, top, logSum := softmax(scores)
	scores[label]--
	t.add(top - own + logSum)
	if best == int(label) {
		t.correct++
	}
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
