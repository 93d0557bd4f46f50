package report

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/metrics"
)

type table struct {
	Columns []string
	Rows    [][]cell
}

type cell struct {
	Text   string
	Number string // what a number is sorted by
	Folder string // of a run whose report the text links to
}

func numberCell(text string, value float64) cell {
	if math.IsNaN(value) {
		return cell{Text: text}
	}
	return cell{Text: text, Number: strconv.FormatFloat(value, 'g', -1, 64)}
}

// settingTable has the means over seeds.
func (s *study) settingTable(settings []gridfile.Setting) *table {
	metricKeys := append(slices.Clone(s.metricKeys), metrics.Samples, metrics.TrainSeconds)
	if s.BestEpoch {
		metricKeys = append(metricKeys, metrics.RankedEpoch)
	}
	if s.Target != nil {
		metricKeys = append(metricKeys, metrics.SamplesToTarget, metrics.SecondsToTarget)
	}
	t := &table{Columns: []string{"optimizer", "setting", "finished"}}
	for _, m := range metricKeys {
		t.Columns = append(t.Columns, m.Label())
	}
	for _, setting := range settings {
		row := s.settingCells(setting)
		for _, m := range metricKeys {
			spread := setting.Spread(m)
			text := format(m, spread.Mean, 4)
			if spread.N > 1 && (spread.Std > 0 || m != metrics.Samples) {
				text += " ± " + format(m, spread.Std, 2)
			}
			if m.IsToTarget() && spread.N < len(setting.Trials) {
				text += fmt.Sprintf(" (%d of %d reached it)", spread.N, len(setting.Trials))
			}
			row = append(row, numberCell(text, spread.Mean))
		}
		t.Rows = append(t.Rows, row)
	}
	return t
}

// normTable has the paper's three figures for each setting, in the order of the grid.
func (s *study) normTable() *table {
	t := &table{Columns: []string{"optimizer", "setting", "finished", "mean", "best", "worst"}}
	for _, setting := range s.settings {
		row, spread := s.settingCells(setting), setting.Spread(metrics.GradNorm)
		for _, value := range []float64{spread.Mean, spread.Min, spread.Max} {
			row = append(row, numberCell(format(metrics.GradNorm, value, 2), value))
		}
		t.Rows = append(t.Rows, row)
	}
	return t
}

func (s *study) settingCells(setting gridfile.Setting) []cell {
	finished := numberCell(fmt.Sprintf("%d of %d", setting.Finished(), len(setting.Trials)), float64(setting.Finished()))
	return []cell{{Text: s.method(setting)}, {Text: s.describe(setting)}, finished}
}

func (s *study) trialTable() *table {
	keys := slices.DeleteFunc(slices.Clone(s.Keys), func(key string) bool { return key == optimizerKey || key == folderKey })
	metricKeys := append(slices.Clone(s.metricKeys), metrics.Epochs, metrics.TrainSeconds, metrics.PairsSkipped)
	t := &table{Columns: []string{"rank", "optimizer"}}
	for _, key := range keys {
		t.Columns = append(t.Columns, shortKey(key))
	}
	t.Columns = append(t.Columns, "status")
	for _, m := range metricKeys {
		t.Columns = append(t.Columns, m.Label())
	}
	t.Columns = append(t.Columns, "run")
	explained := slices.ContainsFunc(s.Trials, func(t gridfile.Trial) bool { return t.Error != "" })
	if explained {
		t.Columns = append(t.Columns, "error")
	}
	for rank, setting := range s.ranked {
		for _, trial := range setting.Trials {
			row := []cell{numberCell(strconv.Itoa(rank+1), float64(rank+1)), {Text: optimizerName(trial.Optimizer)}}
			for _, key := range keys {
				row = append(row, numberCell(spell(key, trial.Values[key]), number(trial.Values[key])))
			}
			row = append(row, cell{Text: string(trial.Status)})
			for _, m := range metricKeys {
				row = append(row, numberCell(format(m, trial.Get(m), 4), trial.Get(m)))
			}
			row = append(row, cell{Text: trial.Run, Folder: filepath.Join(s.dir, trial.Run)})
			if explained {
				row = append(row, cell{Text: trial.Error})
			}
			t.Rows = append(t.Rows, row)
		}
	}
	return t
}
