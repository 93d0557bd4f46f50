package predict

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/dataset/table"
	"github.com/nntrain/nntrain/internal/metrics"
)

// Summary compares predictions with their samples' labels. It is a Tally or Residuals.
type Summary interface {
	Add(p Prediction) error
	Metrics(split metrics.Split) metrics.Values
	Text() string
}

// Tally compares predicted classes with their samples' labels.
type Tally struct {
	classes       []string
	exact, folded map[string]int // a folded name that several classes share gives -1

	metrics           *metrics.Accumulator
	scores            []float32
	loss              float64
	samples           int
	actual, predicted []int         // by class
	confusion         []map[int]int // by true class, and then by predicted class
}

// NewTally starts from no samples.
func NewTally(classes []string) *Tally {
	n := len(classes)
	t := &Tally{
		classes: classes, exact: map[string]int{}, folded: map[string]int{}, metrics: metrics.NewFor(n, nil), scores: make([]float32, n),
		actual: make([]int, n), predicted: make([]int, n), confusion: make([]map[int]int, n),
	}
	for i, class := range classes {
		t.exact[class], t.confusion[i] = i, map[int]int{}
		if _, shared := t.folded[fold(class)]; shared {
			i = -1
		}
		t.folded[fold(class)] = i
	}
	return t
}

// fold drops letter case, the way that accents are stored, and the way that a whole number is spelt.
func fold(name string) string {
	return strings.ToLower(table.ByValue(norm.NFC.String(strings.TrimSpace(name))))
}

// Add counts a prediction. Its label must name one of the classes.
func (t *Tally) Add(p Prediction) error {
	class, known := t.exact[p.Label]
	if !known {
		class, known = t.folded[fold(p.Label)]
	}
	switch {
	case p.Label == "":
		return p.errorf("the sample has no label; predict takes samples without one")
	case !known || class < 0:
		return p.errorf("the class %q is not one of the run's, which are %s", p.Label, brief(t.classes))
	}
	for i, logarithm := range p.LogProbabilities {
		t.scores[i] = float32(logarithm)
	}
	if metrics.Argmax(t.scores) != p.Class { // rounding has made a tie
		t.scores[p.Class] = math.Nextafter32(t.scores[p.Class], 1)
	}
	t.metrics.Add(0, t.scores, len(t.scores), dataset.Targets{Classes: []int32{int32(class)}})
	t.loss -= p.LogProbabilities[class]
	t.samples++
	t.actual[class]++
	t.predicted[p.Class]++
	t.confusion[class][p.Class]++
	return nil
}

func brief(names []string) string {
	const shown = 10
	if len(names) > shown {
		return strings.Join(names[:shown], ", ") + " and " + strconv.Itoa(len(names)-shown) + " more"
	}
	return strings.Join(names, ", ")
}

// Metrics implements Summary.
func (t *Tally) Metrics(split metrics.Split) metrics.Values {
	values := metrics.Values{}
	t.metrics.Record(values, split, t.loss/float64(t.samples))
	return values
}

// fraction is NaN for a fraction of nothing.
func fraction(part, whole int) metrics.Number { return metrics.Number(float64(part) / float64(whole)) }

// ClassScore is how the model does on one class. A fraction of no samples is NaN.
type ClassScore struct {
	Class     string         `json:"class"`
	Samples   int            `json:"samples"`
	Accuracy  metrics.Number `json:"accuracy"`  // of the class's samples, the fraction that was recognised
	Precision metrics.Number `json:"precision"` // of the samples taken for the class, the fraction that were
}

// ByClass has an entry for each of the run's classes, in their order.
func (t *Tally) ByClass() []ClassScore {
	scores := make([]ClassScore, len(t.classes))
	for i, class := range t.classes {
		correct := t.confusion[i][i]
		scores[i] = ClassScore{class, t.actual[i], fraction(correct, t.actual[i]), fraction(correct, t.predicted[i])}
	}
	return scores
}

// Matrix has a row for each true class and a column for each predicted one. It is nil if it would be huge.
func (t *Tally) Matrix() [][]int {
	const mostClasses = 4096
	if len(t.classes) > mostClasses {
		return nil
	}
	matrix := make([][]int, len(t.classes))
	for i, row := range t.confusion {
		matrix[i] = make([]int, len(t.classes))
		for j, count := range row {
			matrix[i][j] = count
		}
	}
	return matrix
}

// mistakes lists the classes that one was taken for, the most frequent first.
func (t *Tally) mistakes(class int) (others []int) {
	row := t.confusion[class]
	for other := range row {
		if other != class {
			others = append(others, other)
		}
	}
	slices.SortFunc(others, func(a, b int) int { return cmp.Or(row[b]-row[a], a-b) })
	return others
}
