package report

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// byProblem groups the grids that rank the same model on the same data in the same way.
func byProblem(grids []*study) (groups [][]*study) {
	if len(grids) == 1 {
		return [][]*study{grids}
	}
	var varied []string
	for _, s := range grids {
		varied = append(varied, s.Keys...)
	}
	index := map[string]int{}
	for _, s := range grids {
		problem := s.problem(varied)
		at, known := index[problem]
		if !known {
			at, index[problem], groups = len(groups), len(groups), append(groups, nil)
		}
		groups[at] = append(groups[at], s)
	}
	return groups
}

// problem leaves out the keys that some grid tunes, such as l2. A grid with no finished trial is a problem of its own.
func (s *study) problem(varied []string) string {
	var lines []string
	for _, r := range s.bestRuns() {
		manifest, _ := rundir.ReadManifest(r.dir) // readRun has read it
		lines = append(lines, "data "+manifest.Fingerprint, "init "+manifest.InitFingerprint)
		for key, value := range r.config {
			if !gridfile.IsOfMethod(key) && !config.IsLocal(key) && key != "init" && !slices.Contains(varied, key) {
				lines = append(lines, key+" "+value)
			}
		}
	}
	if lines == nil {
		return s.dir
	}
	slices.Sort(lines)
	return fmt.Sprint(s.RankedBy, s.BestEpoch, s.Target, slices.Compact(lines))
}

// merge makes one grid of all the trials. A key in which the grids differ counts as varied, and a trial that
// several have counts once.
func merge(grids []*study) *study {
	m := &gridfile.Manifest{RankedBy: grids[0].RankedBy, BestEpoch: grids[0].BestEpoch, Target: grids[0].Target, TimeBudget: true}
	var winners []*run
	var names []string
	for _, s := range grids {
		m.Keys, m.Compare = union(m.Keys, s.Keys), union(m.Compare, s.Compare)
		m.TimeBudget = m.TimeBudget && s.TimeBudget
		winners, names = append(winners, s.bestRuns()...), append(names, filepath.Base(absolute(s.dir)))
	}
	m.Keys = union(m.Keys, slices.DeleteFunc(differingKeys(winners), func(key string) bool { return config.IsLocal(key) || key == "init" }))
	if m.Compare != nil && slices.Contains(m.Keys, optimizerKey) {
		m.Compare = union([]string{optimizerKey}, m.Compare)
	}
	index, omitted := map[string]int{}, 0
	for _, s := range grids {
		for _, t := range s.Trials {
			r := &run{dir: filepath.Join(s.dir, t.Run), config: map[string]string{}}
			if r.readConfig() != nil { // it has not begun
				omitted++
				continue
			}
			t.Run, t.Values = r.dir, r.config
			maps.DeleteFunc(t.Values, func(key, _ string) bool { return !slices.Contains(m.Keys, key) })
			id := fmt.Sprint(t.Values)
			if at, known := index[id]; !known {
				index[id], m.Trials = len(m.Trials), append(m.Trials, t)
			} else if !m.Trials[at].Status.Finished() {
				m.Trials[at] = t
			}
		}
	}
	s := newStudy(m, "", map[string]*run{})
	s.title = "Grids " + strings.Join(names, ", ") + " merged"
	if omitted > 0 {
		s.warnings = append(s.warnings, fmt.Sprintf("Left out, for lack of a folder with a config: %s.", count(omitted, "trial")))
	}
	return s
}

func union(keys, more []string) []string {
	for _, key := range more {
		if !slices.Contains(keys, key) {
			keys = append(keys, key)
		}
	}
	return keys
}
