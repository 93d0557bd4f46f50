package gridfile

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/nntrain/nntrain/internal/metrics"
)

// Warning is a reason to doubt that a comparison is fair.
type Warning struct {
	Text string

	// Widen and Equalise are arguments of --set that mend it, if any does. The second needs a folder of its own.
	Widen, Equalise string
}

// Widening gives the flags, for a shell, that make the grid's command widen all ranges that have a winner at an edge.
// Where two methods of an optimizer pull one range both ways, the better has its way. It is empty if there are none.
func Widening(warnings []Warning) (flags string) {
	for _, w := range warnings {
		if key, _, _ := strings.Cut(w.Widen, "="); w.Widen != "" && !strings.Contains(flags, "'"+key+"=") {
			flags = cmp.Or(flags, "--resume") + " --set '" + w.Widen + "'"
		}
	}
	return flags
}

// costMargin is the ratio of sample gradients up to which two winners count as having had the same.
const costMargin = 1.05

// Warnings lists what favours one method over another.
func (m *Manifest) Warnings() []Warning {
	best := m.Best()
	warnings := slices.Concat(m.edges(best), m.unequalTuning(), m.unequalCost(best))
	if len(best) > 0 && best[0].Spread(m.RankedBy).N == 0 {
		warnings = []Warning{{Text: fmt.Sprintf("no trial has %s, so the ranking means little", m.RankedBy)}}
	}
	if split, _ := m.Score().Parse(); split == metrics.Test {
		warnings = append(warnings, Warning{Text: "the test set chose the winners, so their test metrics are too good; rank on data.validation"})
	}
	return warnings
}

func (m *Manifest) edges(best []Setting) (warnings []Warning) {
	for _, s := range best {
		for _, span := range m.Spans {
			value, err := strconv.ParseFloat(strings.TrimSuffix(s.Values[span.Key], "%"), 64)
			end, set := "low", span.Lower
			if value >= span.High {
				end, set = "high", span.Higher
			}
			tuned := func(t Trial) bool { return t.Optimizer == s.Optimizer && t.Values[span.Key] != s.Values[span.Key] }
			atEdge := err == nil && span.Optimizer == s.Optimizer && (value <= span.Low || value >= span.High)
			if atEdge && set != "" && slices.ContainsFunc(m.Trials, tuned) {
				warnings = append(warnings, Warning{Widen: set, Text: fmt.Sprintf(
					"the best %s of %s, %s, is at the %s end of its range, so a better one may lie outside", span.Key, s.Method(), s.Values[span.Key], end)})
			}
		}
	}
	return warnings
}

// unequalTuning passes over auto, which has nothing to tune.
func (m *Manifest) unequalTuning() []Warning {
	var methods, words []string
	counts := map[string]int{}
	for _, s := range m.Settings() {
		if s.Optimizer == "auto" {
			continue
		}
		if counts[s.Method()]++; counts[s.Method()] == 1 {
			methods = append(methods, s.Method())
		}
	}
	for _, method := range methods {
		words = append(words, fmt.Sprintf("%s %d", method, counts[method]))
	}
	if !slices.ContainsFunc(methods, func(method string) bool { return counts[method] != counts[methods[0]] }) {
		return nil
	}
	return []Warning{{Text: fmt.Sprintf("the methods had unequal numbers of settings (%s), and more tries win more often; "+
		"a random search over ranges gives each the same", strings.Join(words, ", "))}}
}

// unequalCost passes over winners that converged, since they needed no more.
func (m *Manifest) unequalCost(best []Setting) []Warning {
	best = slices.DeleteFunc(slices.Clone(best), func(s Setting) bool { return s.Count(Converged) > 0 })
	if len(best) < 2 || m.TimeBudget || m.RankedBy.IsToTarget() {
		return nil
	}
	cost := func(s Setting) float64 { return s.Spread(metrics.Samples).Mean }
	slices.SortStableFunc(best, func(a, b Setting) int { return cmp.Compare(cost(a), cost(b)) })
	least, most := best[0], best[len(best)-1]
	if !(cost(most) > costMargin*cost(least)) {
		return nil
	}
	return []Warning{{
		Text: fmt.Sprintf("%s had %.0f%% more sample gradients than %s (%.0f against %.0f)",
			most.Method(), 100*(cost(most)/cost(least)-1), least.Method(), cost(most), cost(least)),
		Equalise: fmt.Sprintf("budget=%.0f", cost(least)),
	}}
}

// Minimum is the finished trial with the least objective, if the model is convex and all trials minimise the same
// function. Otherwise it is nil.
func (m *Manifest) Minimum() (least *Trial) {
	if slices.ContainsFunc(m.Keys, func(key string) bool { return !IsOfMethod(key) }) {
		return nil
	}
	for i, t := range m.Trials {
		if t.Status.Finished() && t.Metrics.Has(metrics.GradNorm) && (least == nil || t.Get(metrics.TrainLoss) < least.Get(metrics.TrainLoss)) {
			least = &m.Trials[i]
		}
	}
	return least
}

// IsOfMethod reports whether a config key says how a problem is solved, and not what it is.
func IsOfMethod(key string) bool {
	section, _, _ := strings.Cut(key, ".")
	return slices.Contains([]string{"optimizer", "batch", "cluster", SeedKey, "epochs", "steps", "budget", "threads", "device"}, section)
}
