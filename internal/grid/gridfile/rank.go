package gridfile

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/nntrain/nntrain/internal/metrics"
)

// Setting is the trials that differ only in their seed.
type Setting struct {
	Optimizer string
	Values    map[string]string // as in a Trial, without the seed
	Trials    []*Trial

	compare []string
}

// Descent is the Method of L-BFGS without a memory.
const Descent = "gradient descent"

// Method tells apart what a study sets against each other: the values of the grid's Compare. Without those, it is the
// optimizer, and for L-BFGS the kind of pairs and the lack of a memory, where the grid varies them.
func (s Setting) Method() string {
	if s.compare != nil {
		return s.comparedValues()
	}
	switch pairs := s.Values["optimizer.pairs"]; {
	case s.Values["optimizer.memory"] == "0":
		return Descent
	case pairs != "":
		return s.Optimizer + " (" + pairs + " pairs)"
	}
	return s.Optimizer
}

func (s Setting) comparedValues() string {
	var words []string
	for _, key := range s.compare {
		if value, ok := s.Values[key]; ok && key != OptimizerKey {
			words = append(words, strings.TrimPrefix(key, "optimizer.")+" "+value)
		}
	}
	switch values := strings.Join(words, ", "); {
	case values == "":
		return s.Optimizer
	case slices.Contains(s.compare, OptimizerKey):
		return s.Optimizer + " (" + values + ")"
	default:
		return values
	}
}

// Spread summarises a metric over N trials. Std is the sample standard deviation, and NaN for one trial.
// All are NaN for none.
type Spread struct {
	N                   int
	Mean, Std, Min, Max float64
}

// Spread summarises a metric over the trials that finished.
func (s Setting) Spread(m metrics.Key) Spread {
	return s.spread(m, func(t *Trial) bool { return t.Status.Finished() })
}

func (s Setting) spread(m metrics.Key, counts func(*Trial) bool) Spread {
	var values []float64
	for _, t := range s.Trials {
		if value := t.Get(m); counts(t) && !math.IsNaN(value) {
			values = append(values, value)
		}
	}
	if values == nil {
		nan := math.NaN()
		return Spread{0, nan, nan, nan, nan}
	}
	mean, std := stat.MeanStdDev(values, nil)
	return Spread{len(values), mean, std, slices.Min(values), slices.Max(values)}
}

// Count is the number of the setting's trials that have one of the statuses.
func (s Setting) Count(statuses ...Status) (n int) {
	for _, t := range s.Trials {
		if slices.Contains(statuses, t.Status) {
			n++
		}
	}
	return n
}

// Finished is the number of the setting's trials that ran to their end.
func (s Setting) Finished() int { return s.Count(Completed, Converged) }

// Settings groups the trials over their seeds, in the order of the grid.
func (m *Manifest) Settings() []Setting {
	var settings []Setting
	index := map[string]int{}
	for i := range m.Trials {
		t := &m.Trials[i]
		values := map[string]string{}
		var id strings.Builder
		for _, key := range m.Keys {
			if value, ok := t.Values[key]; ok && key != SeedKey {
				values[key] = value
				id.WriteString(key + strconv.Quote(value))
			}
		}
		at, known := index[id.String()]
		if !known {
			at, index[id.String()] = len(settings), len(settings)
			settings = append(settings, Setting{Optimizer: t.Optimizer, Values: values, compare: m.Compare})
		}
		settings[at].Trials = append(settings[at].Trials, t)
	}
	return settings
}

// Rank lists every setting, best first. The fraction of its seeds that finished counts first, so that a setting
// cannot win by diverging on its bad seeds. Then comes the mean of the selection metric, then the mean loss on
// the same rows, then the order of the grid.
func (m *Manifest) Rank() []Setting {
	return m.RankAmong(func(t *Trial) bool { return t.Status.Finished() })
}

// RankAmong is Rank for trials that are under way: those that count take the place of those that finished.
func (m *Manifest) RankAmong(counts func(*Trial) bool) []Setting {
	type standing struct {
		Setting
		lost, score, loss float64 // of each, less is better
	}
	split, _ := m.Score().Parse()
	loss := metrics.Loss.On(split)
	var standings []standing
	for _, s := range m.Settings() {
		selected := s.spread(m.RankedBy, counts)
		score := selected.Mean
		if m.RankedBy.Metric().HigherIsBetter {
			score = -score
		}
		standings = append(standings, standing{s, 1 - float64(selected.N)/float64(len(s.Trials)), score, s.spread(loss, counts).Mean})
	}
	slices.SortStableFunc(standings, func(a, b standing) int {
		return cmp.Or(cmp.Compare(a.lost, b.lost), cmp.Compare(a.score, b.score), cmp.Compare(a.loss, b.loss))
	})
	ranked := make([]Setting, len(standings))
	for i, s := range standings {
		ranked[i] = s.Setting
	}
	return ranked
}

// Best lists the best setting of each method, best first. A method with no finished trial is left out.
func (m *Manifest) Best() []Setting {
	return FirstOfEach(m.Rank(), Setting.Method)
}

// FirstOfEach keeps, of ranked settings that have a finished trial, the first of each group.
func FirstOfEach(ranked []Setting, group func(Setting) string) []Setting {
	var firsts []Setting
	seen := map[string]bool{}
	for _, s := range ranked {
		if name := group(s); !seen[name] && s.Finished() > 0 {
			seen[name] = true
			firsts = append(firsts, s)
		}
	}
	return firsts
}

// OnTest is the headline metric of the test set, or empty if no trial has one.
func (m *Manifest) OnTest() (key metrics.Key) {
	for _, t := range m.Trials {
		key = cmp.Or(key, t.Metrics.Headline(metrics.Test))
	}
	return key
}
