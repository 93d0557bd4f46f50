package metrics

import (
	"math"

	"github.com/nntrain/nntrain/internal/dataset"
)

// The places in Accumulator.Sums. Each label then has labelSums of its own, or each class classSums.
const (
	rowsAt = iota
	correctAt
	labelsAt
)

const (
	squaredErrors = iota
	absoluteErrors
	targetSum
	targetSquares
	labelSums
)

// Accumulator gathers the metrics of one split, row by row.
type Accumulator struct {
	// Sums add up, element by element, over threads and workers that saw different rows.
	Sums []float64

	scale []float64

	// Of two classes, each row's score for the second, by its true class. They are no sums, so workers do without.
	scores [2][]float32
}

// New starts from no rows. For classes, scale is nil. For numbers it has, for each label, the size of one unit of
// the model's outputs in the label's own units: the deviation that the targets were standardised with.
func New(scale []float64) *Accumulator {
	return &Accumulator{Sums: make([]float64, labelsAt+labelSums*len(scale)), scale: scale}
}

// NewFor is New for a model with so many outputs. Of classes it gathers all metrics, and not only the accuracy.
func NewFor(outputs int, scale []float64) *Accumulator {
	if scale != nil {
		return New(scale)
	}
	return &Accumulator{Sums: make([]float64, labelsAt+classSums*outputs)}
}

// Add counts the outputs, width to a row, for the rows of targets that start at first. Of equal scores, the first
// class wins.
func (a *Accumulator) Add(first int, outputs []float32, width int, targets dataset.Targets) {
	for row := first; len(outputs) > 0; row, outputs = row+1, outputs[width:] {
		a.Sums[rowsAt]++
		for i := range a.scale {
			a.addNumber(i, float64(outputs[i]), float64(targets.Values[row*width+i]))
		}
		if len(a.scale) == 0 {
			a.addClass(outputs[:width], int(targets.Classes[row]))
		}
	}
}

// Argmax is the class that scores predict.
func Argmax(scores []float32) (best int) {
	for i, score := range scores {
		if score > scores[best] {
			best = i
		}
	}
	return best
}

// AddClasses counts rows whose classes have been compared already.
func (a *Accumulator) AddClasses(rows, correct int) {
	a.Sums[rowsAt] += float64(rows)
	a.Sums[correctAt] += float64(correct)
}

// AddNumbers counts one row. Both are standardised: R² would lose its digits on targets that are far from 0.
func (a *Accumulator) AddNumbers(outputs, targets []float64) {
	a.Sums[rowsAt]++
	for i := range a.scale {
		a.addNumber(i, outputs[i], targets[i])
	}
}

func (a *Accumulator) addNumber(label int, output, target float64) {
	sums, residual := a.label(label), output-target
	sums[squaredErrors] += residual * residual
	sums[absoluteErrors] += math.Abs(residual)
	sums[targetSum] += target
	sums[targetSquares] += target * target
}

func (a *Accumulator) label(i int) []float64 { return a.Sums[labelsAt+i*labelSums:][:labelSums] }

// Record sets the split's metrics in v: the mean loss as given, and all others that apply.
func (a *Accumulator) Record(v Values, split Split, loss float64) {
	v[Loss.On(split)] = loss
	for _, m := range All {
		if m.compute == nil {
			continue
		}
		if value, applies := m.compute(a); applies && Number(value).Finite() {
			v[m.On(split)] = value
		}
	}
}

func accuracy(a *Accumulator) (float64, bool) {
	return a.Sums[correctAt] / a.Sums[rowsAt], len(a.scale) == 0
}

// overLabels is the plain mean of a metric over the labels, which is scikit-learn's uniform average.
func overLabels(metric func(sums []float64, rows, scale float64) float64) func(*Accumulator) (float64, bool) {
	return func(a *Accumulator) (mean float64, applies bool) {
		for i, scale := range a.scale {
			mean += metric(a.label(i), a.Sums[rowsAt], scale) / float64(len(a.scale))
		}
		return mean, len(a.scale) > 0
	}
}

func rmse(sums []float64, rows, scale float64) float64 {
	return scale * math.Sqrt(sums[squaredErrors]/rows)
}

func mae(sums []float64, rows, scale float64) float64 { return scale * sums[absoluteErrors] / rows }

// r2 follows scikit-learn: it is undefined for one row, and for a constant label 1 if there is no error, else 0.
func r2(sums []float64, rows, _ float64) float64 {
	const rounding = 1e-12
	switch spread := sums[targetSquares] - sums[targetSum]*sums[targetSum]/rows; {
	case rows < 2:
		return math.NaN()
	case spread > rounding*sums[targetSquares]:
		return 1 - sums[squaredErrors]/spread
	case sums[squaredErrors] == 0:
		return 1
	}
	return 0
}
