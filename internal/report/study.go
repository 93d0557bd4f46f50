package report

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/metrics"
)

// The config keys that have views of their own.
const (
	optimizerKey = gridfile.OptimizerKey
	rateKey      = "optimizer.lr"
	pairsKey     = "optimizer.pairs"
	memoryKey    = "optimizer.memory"
	batchKey     = "batch.size"
	dropKey      = "cluster.drop"
	folderKey    = "folder" // tells apart runs whose configs are the same
)

// study is a grid, or runs of any origin that are treated as one.
type study struct {
	*gridfile.Manifest
	dir              string             // to which the trials' folders are relative
	title            string             // empty unless it is a grid, or several merged
	settings, ranked []gridfile.Setting // in the order of the grid, and best first
	metricKeys       []metrics.Key
	runs             map[string]*run // by Trial.Run; only those that are drawn are read
	warnings         []string
}

func newStudy(m *gridfile.Manifest, dir string, runs map[string]*run) *study {
	var finals []metrics.Values
	for _, t := range m.Trials {
		finals = append(finals, t.Metrics)
	}
	metricKeys := slices.DeleteFunc(present(finals...), func(k metrics.Key) bool {
		split, metric := k.Parse()
		isMain := metric.HeadlineOf != "" || metric.Name == metrics.Loss.Name || metric.Name == m.Score().Metric().Name
		return split != "" && !isMain || k.IsToTarget() || k == metrics.RankedEpoch
	})
	return &study{Manifest: m, dir: dir, settings: m.Settings(), ranked: m.Rank(), metricKeys: metricKeys, runs: runs}
}

func (s *study) isGrid() bool { return s.title != "" }

func readGrid(dir string) (*study, error) {
	m, err := gridfile.Read(dir)
	if err != nil {
		return nil, err
	}
	s := newStudy(m, dir, map[string]*run{})
	s.title = "Grid " + filepath.Base(absolute(dir))
	return s, nil
}

// compare treats the keys in which runs differ as varied, and selects by the same rule as a grid.
func compare(runs []*run) *study {
	headline := metrics.Headline(runs[0].predicts)
	m := &gridfile.Manifest{Keys: differingKeys(runs), RankedBy: headline.On(metrics.Train)}
	lacks := func(metric metrics.Key) bool {
		return slices.ContainsFunc(runs, func(r *run) bool { return r.status.Finished() && !slices.Contains(present(r.final), metric) })
	}
	switch {
	case !lacks(headline.On(metrics.Validation)):
		m.RankedBy = headline.On(metrics.Validation)
	case !lacks(metrics.GradNorm) && !slices.Contains(m.Keys, "loss"):
		m.RankedBy = metrics.TrainLoss
	}
	byDir := map[string]*run{}
	for _, r := range runs {
		if byDir[r.dir] != nil {
			continue
		}
		values := map[string]string{}
		for _, key := range m.Keys {
			if value, ok := r.config[key]; ok {
				values[key] = value
			}
		}
		duplicate := func(other *run) bool {
			return other.dir != r.dir && !slices.ContainsFunc(m.Keys, func(key string) bool { return other.config[key] != r.config[key] })
		}
		if slices.ContainsFunc(runs, duplicate) {
			values[folderKey] = r.dir
		}
		byDir[r.dir] = r
		m.Trials = append(m.Trials, gridfile.Trial{Run: r.dir, Optimizer: r.config[optimizerKey], Values: values, Status: r.status, Metrics: r.final})
	}
	m.Keys = append(m.Keys, folderKey)
	s := newStudy(m, "", byDir)
	if slices.ContainsFunc(m.Keys, func(key string) bool {
		return slices.Contains([]string{"data.name", "data.train", "data.limit", "data.validation", "data.label", "task"}, key)
	}) {
		s.warnings = append(s.warnings, "These runs saw different data, so their metrics do not measure the same thing.")
	}
	return s
}

// differingKeys passes over an optimizer's key that is merely absent from the runs of another optimizer.
func differingKeys(runs []*run) []string {
	var keys []string
	for _, r := range runs {
		for _, key := range r.keys {
			if slices.Contains([]string{"checkpoint_every", "data.dir", "data.mirror"}, key) { // these change no result
				continue
			}
			ofOptimizer := strings.HasPrefix(key, "optimizer.") || strings.HasPrefix(key, "batch.")
			differs := func(other *run) bool {
				value, ok := other.config[key]
				unused := !ok && ofOptimizer && other.config[optimizerKey] != r.config[optimizerKey]
				return value != r.config[key] && !unused
			}
			if !slices.Contains(keys, key) && slices.ContainsFunc(runs, differs) {
				keys = append(keys, key)
			}
		}
	}
	return keys
}

// runsOf reads the trials that stand for a setting: those that finished, if any did. A folder that cannot be
// read costs a warning, not the page.
func (s *study) runsOf(setting gridfile.Setting) []*run {
	var runs []*run
	for _, t := range setting.Trials {
		if t.Status == gridfile.Pending || t.Status == gridfile.Failed || setting.Finished() > 0 && !t.Status.Finished() {
			continue
		}
		r, known := s.runs[t.Run]
		if !known {
			var err error
			if r, err = readRun(filepath.Join(s.dir, t.Run)); err != nil {
				s.warnings = append(s.warnings, "Left out of the curves: "+err.Error())
			}
			s.runs[t.Run] = r
		}
		if r != nil {
			runs = append(runs, r)
		}
	}
	return runs
}

func (s *study) bestRuns() []*run {
	var runs []*run
	for _, setting := range s.Best() {
		runs = append(runs, s.runsOf(setting)...)
	}
	return runs
}

// values lists those of a varied key, numbers in rising order.
func (s *study) values(key string) []string {
	var values []string
	for _, t := range s.Trials {
		if value, ok := t.Values[key]; ok && !slices.Contains(values, value) {
			values = append(values, value)
		}
	}
	slices.SortStableFunc(values, func(a, b string) int { return cmp.Compare(number(a), number(b)) })
	return values
}

// method spells a setting's Method for readers.
func (s *study) method(setting gridfile.Setting) string {
	if setting.Method() == gridfile.Descent {
		return capital(gridfile.Descent)
	}
	if details, named := strings.CutPrefix(setting.Method()+" ", setting.Optimizer+" "); named {
		return strings.TrimSpace(optimizerName(setting.Optimizer) + " " + details)
	}
	return setting.Method()
}

// methods is in the order of the grid, so that a method has the same colour in every plot.
func (s *study) methods() []string {
	var names []string
	for _, setting := range s.settings {
		names = union(names, []string{s.method(setting)})
	}
	return names
}

// describe lists a setting's values, but for its method and the keys in except.
func (s *study) describe(setting gridfile.Setting, except ...string) string {
	var words []string
	for _, key := range s.Keys {
		ofMethod := key == optimizerKey || key == pairsKey || key == memoryKey && s.memoryIsImplied(setting)
		if s.Compare != nil {
			ofMethod = slices.Contains(s.Compare, key)
		}
		if value, ok := setting.Values[key]; ok && !ofMethod && !slices.Contains(except, key) {
			words = append(words, shortKey(key)+" "+spell(key, value))
		}
	}
	return strings.Join(words, ", ")
}

func (s *study) name(setting gridfile.Setting, except ...string) string {
	name := strings.TrimSuffix(s.method(setting)+", "+s.describe(setting, except...), ", ")
	if diverged := setting.Count(gridfile.Diverged); diverged > 0 {
		name += fmt.Sprintf(" (%d of %d diverged)", diverged, len(setting.Trials))
	}
	return name
}

// where keeps the ranked settings that have the value.
func (s *study) where(key, value string) []gridfile.Setting {
	return slices.DeleteFunc(slices.Clone(s.ranked), func(setting gridfile.Setting) bool { return setting.Values[key] != value })
}

// memoryIsImplied reports whether a setting's memory varies only to tell L-BFGS from gradient descent.
func (s *study) memoryIsImplied(setting gridfile.Setting) bool {
	memories := s.values(memoryKey)
	return setting.Method() == gridfile.Descent || len(memories) == 2 && memories[0] == "0"
}

// varied keeps those of a setting's values in which it differs from another setting of its method.
func (s *study) varied(setting gridfile.Setting) map[string]string {
	values, method := map[string]string{}, setting.Method()
	for key, value := range setting.Values {
		if slices.ContainsFunc(s.ranked, func(other gridfile.Setting) bool { return other.Values[key] != value && other.Method() == method }) {
			values[key] = value
		}
	}
	return values
}

// leaders are each method's best setting in a grid. Runs that the user named all count.
func (s *study) leaders() []gridfile.Setting {
	if !s.isGrid() {
		return s.ranked
	}
	return gridfile.FirstOfEach(s.ranked, s.method)
}
