package report

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/report/chart"
)

// present lists the metrics that some record has, the ones to look at first in front. Those of names that are
// not known here come last.
func present(records ...metrics.Values) []metrics.Key {
	var order, found []metrics.Key
	for _, m := range slices.Concat(metrics.All[1:], metrics.All[:1]) { // the loss says least
		for _, split := range metrics.Splits {
			order = append(order, m.On(split))
		}
	}
	for _, r := range records {
		for m, value := range r {
			allAnswered := m == metrics.TrainCoverage && value == 1 || m == metrics.LostShare && value == 0
			if r.Has(m) && !allAnswered && !m.IsCount() && !slices.Contains(found, m) {
				found = append(found, m)
			}
		}
	}
	if slices.Contains(found, metrics.GradNorm) {
		order = slices.Insert(order, 0, metrics.GradNorm, metrics.TrainLoss)
	}
	place := func(m metrics.Key) uint { return uint(slices.Index(order, m)) } // -1 wraps round to last
	slices.SortFunc(found, func(a, b metrics.Key) int { return cmp.Or(cmp.Compare(place(a), place(b)), cmp.Compare(a, b)) })
	return found
}

func capital(text string) string {
	if text == "" || text[0] < 'a' || text[0] > 'z' {
		return text
	}
	return strings.ToUpper(text[:1]) + text[1:]
}

// axis is logarithmic for the gradient norm, and for an error that spans more than a factor of 20.
func axis(m metrics.Key, series []chart.Series) chart.Axis {
	split, metric := m.Parse()
	a := chart.Axis{Label: m.Label(), Percent: metric.Percent, Log: m == metrics.GradNorm || slices.Contains(metrics.StepKeys, m), Whole: m == metrics.Epoch || m == metrics.PairsSkipped}
	if split != "" && !metric.HigherIsBetter {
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

func format(m metrics.Key, value float64, digits int) string {
	if !m.Metric().Percent && (value == math.Trunc(value) && math.Abs(value) < 1e15 || value >= 1000 && value < 1e7) {
		return message.NewPrinter(language.English).Sprintf("%.0f", value)
	}
	return m.Metric().Format(value, digits)
}

// number reads a config value such as 500 or 5%. Anything else is NaN.
func number(text string) float64 {
	value, err := strconv.ParseFloat(strings.TrimSuffix(text, "%"), 64)
	if err != nil {
		return math.NaN()
	}
	return value
}

// spell writes a small learning rate that is a power of two as one, which is how grids list them.
func spell(key, text string) string {
	if fraction, exponent := math.Frexp(number(text)); key == rateKey && fraction == 0.5 && exponent < -1 {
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
	return cmp.Or(map[string]string{"lbfgs": "L-BFGS", "sgd": "SGD", "adam": "Adam", "muon": "Muon", "soap": "SOAP"}[name], name)
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}
