package metrics

import (
	"math"
	"slices"
)

// A class's sums count the rows that have it, that are given it, and both.
const (
	actual = iota
	predicted
	correct
	classSums
)

func (a *Accumulator) addClass(scores []float32, label int) {
	best := Argmax(scores)
	if best == label {
		a.Sums[correctAt]++
	}
	if a.classes() == 0 {
		return
	}
	a.class(label)[actual]++
	a.class(best)[predicted]++
	if best == label {
		a.class(label)[correct]++
	}
	if len(scores) == 2 {
		a.scores[label] = append(a.scores[label], scores[1]-scores[0])
	}
}

// classes is 0 unless NewFor made the accumulator, for classes.
func (a *Accumulator) classes() int {
	if len(a.scale) > 0 {
		return 0
	}
	return (len(a.Sums) - labelsAt) / classSums
}

func (a *Accumulator) class(i int) []float64 { return a.Sums[labelsAt+i*classSums:][:classSums] }

// overClasses is the metric of the second of two classes. Of more, it is scikit-learn's macro average: the plain
// mean over those that occur or are predicted.
func overClasses(metric func(sums []float64) float64) func(*Accumulator) (float64, bool) {
	return func(a *Accumulator) (float64, bool) {
		var sum, count float64
		for i := range a.classes() {
			if sums := a.class(i); sums[actual]+sums[predicted] > 0 && (i == 1 || a.classes() > 2) {
				sum, count = sum+metric(sums), count+1
			}
		}
		return sum / count, count > 0
	}
}

func f1(sums []float64) float64 { return 2 * sums[correct] / (sums[actual] + sums[predicted]) }

func recall(sums []float64) float64 { return sums[correct] / max(sums[actual], 1) }

// Threshold is what comes of taking all rows with at least some score for the second of two classes.
type Threshold struct{ Recall, FalsePositiveRate, Precision float64 }

// Thresholds yields one for each distinct score, from the highest down. It has none unless both classes occur.
func (a *Accumulator) Thresholds(yield func(Threshold) bool) {
	negatives, positives := a.scores[0], a.scores[1]
	if len(negatives) == 0 || len(positives) == 0 {
		return
	}
	slices.Sort(negatives)
	slices.Sort(positives)
	top := func(sorted []float32) float32 {
		if len(sorted) == 0 {
			return float32(math.Inf(-1))
		}
		return sorted[len(sorted)-1]
	}
	below := func(sorted []float32, score float32) []float32 {
		for len(sorted) > 0 && !(top(sorted) < score) {
			sorted = sorted[:len(sorted)-1]
		}
		return sorted
	}
	for allWrong, allRight := float64(len(negatives)), float64(len(positives)); len(negatives)+len(positives) > 0; {
		score := max(top(negatives), top(positives))
		negatives, positives = below(negatives, score), below(positives, score)
		wrong, right := allWrong-float64(len(negatives)), allRight-float64(len(positives))
		if !yield(Threshold{right / allRight, wrong / allWrong, right / (right + wrong)}) {
			return
		}
	}
}

// auc is the area under the ROC curve, by trapezoids, so that a tie counts a half.
func auc(a *Accumulator) (area float64, applies bool) {
	var last Threshold
	for t := range a.Thresholds {
		area, last = area+(t.FalsePositiveRate-last.FalsePositiveRate)*(t.Recall+last.Recall)/2, t
	}
	return area, last != Threshold{}
}

// averagePrecision weighs each threshold's precision by the recall that it adds.
func averagePrecision(a *Accumulator) (area float64, applies bool) {
	var last Threshold
	for t := range a.Thresholds {
		area, last = area+(t.Recall-last.Recall)*t.Precision, t
	}
	return area, last != Threshold{}
}
