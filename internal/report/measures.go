package report

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/report/chart"
)

const (
	epoch        gridfile.Measure = "epoch"
	steps        gridfile.Measure = "steps"
	gradNorm                      = gridfile.GradNorm
	pairsSkipped gridfile.Measure = "pairs_skipped"
)

// present lists the scores that some record has, the ones to look at first in front. Those of names that are
// not known here come last.
func present(records ...record) []gridfile.Measure {
	order := []gridfile.Measure{
		gridfile.TrainAccuracy, gridfile.ValidationAccuracy, gridfile.TestAccuracy,
		gridfile.TrainLoss, gridfile.ValidationLoss, gridfile.TestLoss,
	}
	counts := []gridfile.Measure{
		"version", "parameters", "step", epoch, steps, pairsSkipped, gridfile.Epochs, gridfile.Samples, gridfile.TrainSeconds, "workers",
	}
	var found []gridfile.Measure
	for _, r := range records {
		for m, value := range r {
			allAnswered := m == "train_coverage" && value == 1 || m == "lost_share" && value == 0
			if value.Finite() && !allAnswered && !slices.Contains(counts, m) && !slices.Contains(found, m) {
				found = append(found, m)
			}
		}
	}
	if slices.Contains(found, gradNorm) {
		order = slices.Insert(order, 0, gradNorm, gridfile.TrainLoss)
	}
	place := func(m gridfile.Measure) uint { return uint(slices.Index(order, m)) } // -1 wraps round to last
	slices.SortFunc(found, func(a, b gridfile.Measure) int { return cmp.Or(cmp.Compare(place(a), place(b)), cmp.Compare(a, b)) })
	return found
}

func label(m gridfile.Measure) string {
	switch m {
	case gradNorm:
		return "gradient norm"
	case gridfile.Samples:
		return "sample gradients"
	case gridfile.TrainSeconds:
		return "seconds"
	}
	return strings.NewReplacer("train_", "training ", "_", " ").Replace(string(m))
}

func capital(text string) string {
	if text == "" || text[0] < 'a' || text[0] > 'z' {
		return text
	}
	return strings.ToUpper(text[:1]) + text[1:]
}

// axis is logarithmic for the gradient norm, and for a loss that spans more than a factor of 20.
func axis(m gridfile.Measure, series []chart.Series) chart.Axis {
	a := chart.Axis{Label: label(m), Percent: m.IsAccuracy(), Log: m == gradNorm, Whole: m == epoch || m == pairsSkipped}
	if strings.HasSuffix(string(m), "_loss") {
		low, high := extent(series)
		a.Log = low > 0 && high > 20*low
	}
	return a
}

func extent(series []chart.Series) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, s := range series {
		for _, y := range slices.Concat(s.Y, s.Low, s.High) {
			if !math.IsNaN(y) {
				low, high = min(low, y), max(high, y)
			}
		}
	}
	return low, high
}

func format(m gridfile.Measure, value float64, digits int) string {
	switch {
	case math.IsNaN(value):
		return ""
	case m.IsAccuracy():
		return strconv.FormatFloat(100*value, 'f', 2, 64) + "%"
	case value == math.Trunc(value) && math.Abs(value) < 1e15, value >= 1000 && value < 1e7:
		return message.NewPrinter(language.English).Sprintf("%.0f", value)
	case m == gradNorm:
		return strconv.FormatFloat(value, 'e', min(digits-1, 2), 64)
	}
	return strconv.FormatFloat(value, 'g', digits, 64)
}

// number reads a config value such as 500 or 5%. Anything else is NaN.
func number(text string) float64 {
	value, err := strconv.ParseFloat(strings.TrimSuffix(text, "%"), 64)
	if err != nil {
		return math.NaN()
	}
	return value
}

// spell writes a small step length that is a power of two as one, which is how grids list them.
func spell(key, text string) string {
	if fraction, exponent := math.Frexp(number(text)); key == stepKey && fraction == 0.5 && exponent < -1 {
		return "2^" + strconv.Itoa(exponent-1)
	}
	return text
}

func shortKey(key string) string {
	if key == batchKey {
		return "batch"
	}
	return strings.TrimPrefix(strings.TrimPrefix(key, "optimizer."), "batch.")
}

func optimizerName(name string) string {
	return cmp.Or(map[string]string{"lbfgs": "L-BFGS", "sgd": "SGD", "adam": "Adam", "muon": "Muon"}[name], name)
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}
