package linear

import (
	"math"

	"github.com/nntrain/nntrain/data"
)

const (
	maxRun      = 64   // rows; 2^64 cannot overflow the product in addRun
	runNonZeros = 1024 // at most, on average, so that what a run touches stays in the first-level cache
)

// isPlainBinary reports whether addRun has the loss of rows with these weights.
func (o *Objective) isPlainBinary(weights []float32) bool {
	return o.Classes == 2 && weights == nil && o.smoothing == 0
}

// visitBinary tallies rows of a set with two classes, and adds their gradients to g unless that is nil.
// It scores a run of rows, takes their losses and spreads them in three loops, whose rounds do not wait for each other.
func (o *Objective) visitBinary(t *tally, set *data.Sparse, w, g []float64, stride int, rows []int32) {
	var (
		scores    [maxRun]float64
		labels    [maxRun]int32
		indices   [maxRun][]int32
		values    [maxRun][]float64
		intercept float64
	)
	if o.Intercept {
		intercept = w[o.Width*stride]
	}
	length := max(1, min(maxRun, runNonZeros/max(1, perRow(set))))
	for len(rows) > 0 {
		run := rows[:min(length, len(rows))]
		rows = rows[len(run):]
		for i, row := range run {
			indices[i], values[i] = set.Row(int(row))
			scores[i], labels[i] = dot(w, stride, indices[i], values[i])+intercept, set.Labels[row]
		}
		t.addRun(scores[:len(run)], labels[:len(run)])
		if g == nil {
			continue
		}
		for i := range run {
			scatter(g, stride, scores[i], indices[i], values[i])
		}
		if o.Intercept {
			for _, residual := range scores[:len(run)] {
				g[o.Width*stride] += residual
			}
		}
	}
}

// addRun is addClass for up to maxRun rows of two classes. With m = y·score and e = exp(−|m|), which no margin
// overflows, a row's loss is log(1+e) + max(−m, 0). One logarithm serves them all: that of the product, which
// is carried less one, so that tiny losses keep their digits. There are no branches to mispredict.
func (t *tally) addRun(scores []float64, labels []int32) {
	var (
		product, hinges float64
		wrong           uint64
	)
	for i, score := range scores {
		label, size := uint64(labels[i]), math.Abs(score)
		e := math.Exp(-size)
		product = product*(1+e) + e
		mistake := math.Float64bits(0-score)>>63 ^ label // a score of 0 picks the first class
		wrong += mistake
		hinges += float64(int64(mistake)) * size
		numerator := [2]float64{e, 1}[mistake&1]
		scores[i] = float64(1-2*int64(label)) * numerator / (1 + e)
	}
	t.add(math.Log1p(product) + hinges)
	t.correct += len(scores) - int(wrong)
}

// usesPairs reports whether a thread with so many rows does better on a copy of the weights that has each
// beside its derivative. Once they outgrow the cache, a non-zero then costs one miss and not two.
func (o *Objective) usesPairs(rows int) bool {
	const cached = 1 << 17 // weights
	return o.isPlainBinary(o.weights) && o.Width > cached && rows*perRow(o.set) >= o.Width
}

// visitPairs is visitBinary on the worker's own pairs. It leaves the gradient there.
func (o *Objective) visitPairs(k *worker, w []float64, rows []int32) {
	for i, weight := range w {
		k.own[2*i], k.own[2*i+1] = weight, 0
	}
	k.tally = tally{}
	o.visitBinary(&k.tally, o.set, k.own, k.own[1:], 2, rows)
}
