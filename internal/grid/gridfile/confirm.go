package gridfile

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/nntrain/nntrain/internal/metrics"
)

// Confirmed is the grid of the winners' trials on fresh seeds. Its Settings are in the order of the search's ranking.
func (m *Manifest) Confirmed() *Manifest {
	confirmed := *m
	confirmed.Trials, confirmed.Confirmation = m.Confirmation, nil
	return &confirmed
}

// Difference is a metric of the search's winner, less that of another method, on the same fresh seeds.
type Difference struct {
	Metric        metrics.Key
	Winner, Other string // methods

	Seeds           int     // on which both finished
	Mean, Low, High float64 // with the ends of its 95% confidence interval; NaN with fewer than two seeds
}

// Differences sets the winner against each other method, in the ranking's metric and on the test set. Trials of one
// seed start from the same weights, so the interval is that of a paired t-test.
func (m *Manifest) Differences() (differences []Difference) {
	settings := m.Confirmed().Settings()
	for _, metric := range slices.Compact([]metrics.Key{m.RankedBy, m.OnTest()}) {
		for i := 1; i < len(settings) && metric != ""; i++ {
			differences = append(differences, difference(metric, settings[0], settings[i]))
		}
	}
	return differences
}

func difference(metric metrics.Key, winner, other Setting) Difference {
	var gaps []float64
	for _, a := range winner.Trials {
		for _, b := range other.Trials {
			gap := a.Get(metric) - b.Get(metric)
			if a.Values[SeedKey] == b.Values[SeedKey] && a.Status.Finished() && b.Status.Finished() && !math.IsNaN(gap) {
				gaps = append(gaps, gap)
			}
		}
	}
	d := Difference{metric, winner.Method(), other.Method(), len(gaps), math.NaN(), math.NaN(), math.NaN()}
	if n := float64(len(gaps)); n > 1 {
		mean, std := stat.MeanStdDev(gaps, nil)
		margin := distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975) * stat.StdErr(std, n)
		d.Mean, d.Low, d.High = mean, mean-margin, mean+margin
	}
	return d
}

// String is a sentence without its full stop.
func (d Difference) String() string {
	head := fmt.Sprintf("%s minus %s, in %s: ", d.Winner, d.Other, d.Metric.Label())
	if d.Seeds < 2 {
		return head + "unknown, since too few seeds of both have it"
	}
	metric, verdict := d.Metric.Metric(), "the gap may be chance"
	if d.Low > 0 || d.High < 0 {
		verdict = d.Other + " is better"
		if d.Mean > 0 == metric.HigherIsBetter {
			verdict = d.Winner + " is better"
		}
	}
	numbers := fmt.Sprintf("%+.3g (95%% interval %+.3g to %+.3g", d.Mean, d.Low, d.High)
	if metric.Percent {
		numbers = fmt.Sprintf("%+.2f points (95%% interval %+.2f to %+.2f", 100*d.Mean, 100*d.Low, 100*d.High)
	}
	return fmt.Sprintf("%s%s, %d seeds); %s", head, numbers, d.Seeds, verdict)
}
