// Package grid trains every run that a config's grid describes, side by side, and records how they rank.
package grid

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"hash/crc32"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/dataset/load"
	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/model"
	"github.com/nntrain/nntrain/internal/run"
)

// Plan is a grid whose trials have been listed and checked as far as that goes without data. It serves one Run.
type Plan struct {
	gridfile.Manifest

	trials     []*trial
	factor     int // of halving
	freshSeeds int // that confirm each winner
}

// trial is a row of the manifest, with what it takes to train it.
type trial struct {
	*gridfile.Trial
	cfg  *config.Config
	data *run.Data
	run.Checked
	lot uint32 // scrambles the order of the trials, so that those done are a fair sample of the cost of the rest

	lengthened bool                   // its folder was begun as a shorter run
	warning    string                 // of its summary
	epochs     int                    // that it has behind it for certain
	atCut      map[int]metrics.Values // by epoch
}

func newTrial(row *gridfile.Trial, cfg *config.Config) *trial {
	return &trial{Trial: row, cfg: cfg, lot: crc32.ChecksumIEEE([]byte(row.Run))}
}

// NewPlan reads and writes no file. Every error is an *input.Error.
func NewPlan(g *config.Grid) (p *Plan, err error) {
	p = &Plan{factor: g.Halving.Factor, freshSeeds: g.Confirm}
	p.Keys, p.Trials = g.Keys, make([]gridfile.Trial, len(g.Trials))
	if err := p.setRanking(g); err != nil {
		return nil, err
	}
	if p.Cuts, err = rungs(g); err != nil {
		return nil, err
	}
	fits := map[string]bool{}
	for i, cfg := range g.Trials {
		p.Trials[i] = newRow(cfg, g.Keys)
		p.trials = append(p.trials, newTrial(&p.Trials[i], cfg))
		pair := describe(cfg, func(key string) bool { return key == "model" || key == "layers" || key == "data.name" })
		if shape, classes, known := load.Describe(cfg.Data.Name); known && cfg.Kind().OnDevice && !fits[pair] {
			if _, err := cfg.Network(shape, classes); err != nil {
				return nil, err
			}
			fits[pair] = true
		}
	}
	return p, nil
}

// setRanking records how the trials are compared.
func (p *Plan) setRanking(g *config.Grid) (err error) {
	if p.RankedBy, err = selection(g.Trials); err != nil {
		return err
	}
	asked, first := metrics.Key(g.RankBy), g.Trials[0]
	switch split, _ := asked.Parse(); {
	case split == metrics.Validation && !validates(first):
		return g.Errorf("rank_by", "grid.rank_by is %s, which needs data.validation or data.folds", asked)
	case asked == metrics.GradNorm && !first.Kind().Convex:
		return g.Errorf("rank_by", "grid.rank_by is %s, which only logistic and linear regression measure", asked)
	case asked != "" && !asked.IsToTarget():
		p.RankedBy = asked
	}
	if !math.IsNaN(g.Target) {
		p.Target = &gridfile.Target{Metric: p.RankedBy, Value: g.Target}
		if p.RankedBy.Metric().Percent && g.Target > 1 {
			return g.Errorf("target", "grid.target is %g, but %s is at most 1; write %g%%", g.Target, p.RankedBy.Label(), g.Target)
		}
	}
	p.RankedBy, p.Compare, p.BestEpoch = cmp.Or(asked, p.RankedBy), g.Compare, g.Rank == config.BestEpoch
	p.TimeBudget = first.Budget.Time > 0
	for _, span := range g.Spans {
		p.Spans = append(p.Spans, gridfile.Span(span))
	}
	return nil
}

func validates(c *config.Config) bool { return c.Data.Validation != config.Amount{} || c.Folds > 0 }

// selection is the metric that ranks the trials by default. It is never one of the test set.
func selection(trials []*config.Config) (metrics.Key, error) {
	first := trials[0]
	switch headline := metrics.Headline(model.Task(first.Task)); {
	case slices.ContainsFunc(trials, func(c *config.Config) bool { return c.Task != first.Task }):
		return "", first.Errorf("task", "the trials have different tasks, so they cannot be ranked together")
	case slices.ContainsFunc(trials, func(c *config.Config) bool { return validates(c) != validates(first) }):
		return "", first.Errorf("data.validation", "only some trials have a validation split, so they cannot be ranked together")
	case validates(first):
		return headline.On(metrics.Validation), nil
	case slices.ContainsFunc(trials, func(c *config.Config) bool { return !c.Kind().Convex || c.Loss != first.Loss }):
		return headline.On(metrics.Train), nil
	}
	return metrics.TrainLoss, nil
}

func newRow(cfg *config.Config, keys []string) gridfile.Trial {
	row := gridfile.Trial{Optimizer: cfg.Optimizer.Name, Values: map[string]string{}, Status: gridfile.Pending}
	words := []string{cfg.Optimizer.Name}
	for _, s := range cfg.Values() {
		if !slices.Contains(keys, s.Key) {
			continue
		}
		value := s.Text()
		row.Values[s.Key] = value
		if s.Key != "optimizer.name" {
			words = append(words, strings.TrimPrefix(s.Key, "optimizer.")+"-"+value)
		}
	}
	row.Run = folderName(strings.Join(words, "_"))
	return row
}

var unportable = regexp.MustCompile(`[^a-z0-9._+-]+`)

// folderName makes a name that any file system takes. If that loses anything, a hash keeps names apart.
func folderName(text string) string {
	const longest = 100
	name := unportable.ReplaceAllString(strings.ReplaceAll(text, "%", "pc"), "-")
	if name == text && len(name) <= longest && !strings.HasSuffix(name, ".") {
		return name
	}
	sum := sha256.Sum256([]byte(text))
	return fmt.Sprintf("%s_%x", name[:min(len(name), longest)], sum[:6])
}

// describe lists those of a config's settings that count.
func describe(cfg *config.Config, counts func(key string) bool) string {
	var text strings.Builder
	for _, s := range cfg.Values() {
		if counts(s.Key) {
			text.WriteString(s.Key + " " + s.OneLine() + "\n")
		}
	}
	return text.String()
}

// isPath reports whether a key names a file whose content a fingerprint vouches for.
func isPath(key string) bool { return key == "data.train" || key == "data.test" || key == "init" }

func isLength(key string) bool { return config.Change{Key: key}.IsOfLength() }

// identity is the same for two configs of one run, however long it is, wherever it is trained and wherever its files lie.
func (p *Plan) identity(cfg *config.Config) string {
	return describe(cfg, func(key string) bool {
		return !isPath(key) && !isLength(key) && (slices.Contains(p.Keys, key) || !config.IsLocal(key))
	})
}

// paths lists those that the grid varies.
func (p *Plan) paths(cfg *config.Config) string {
	return describe(cfg, func(key string) bool { return isPath(key) && slices.Contains(p.Keys, key) })
}
