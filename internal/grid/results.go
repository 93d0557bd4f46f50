package grid

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

func (s *search) save() error {
	s.saved = time.Now()
	manifest, err := s.Encode()
	if err != nil {
		return err
	}
	if err := s.dir.WriteFile(gridfile.ManifestFile, manifest); err != nil {
		return err
	}
	if err := s.dir.WriteFile(gridfile.SettingsFile, settings(&s.Manifest)); err != nil {
		return err
	}
	return s.dir.WriteFile(gridfile.ResultsFile, results(&s.Manifest))
}

// settings is the content of the CSV file that has each setting's means over its seeds, best first.
func settings(m *gridfile.Manifest) []byte {
	keys := slices.DeleteFunc(slices.Clone(m.Keys), func(key string) bool { return key == gridfile.SeedKey })
	metricKeys := metricColumns(m)
	header := slices.Concat([]string{"method"}, keys, []string{"seeds", "finished"})
	for _, metric := range metricKeys {
		header = append(header, string(metric)+"_mean", string(metric)+"_std")
	}
	rows := [][]string{header}
	for _, s := range m.Rank() {
		row := []string{textCell(s.Method())}
		for _, key := range keys {
			row = append(row, textCell(s.Values[key]))
		}
		row = append(row, strconv.Itoa(len(s.Trials)), strconv.Itoa(s.Finished()))
		for _, metric := range metricKeys {
			spread := s.Spread(metric)
			row = append(row, numberCell(spread.Mean), numberCell(spread.Std))
		}
		rows = append(rows, row)
	}
	return encodeCSV(rows)
}

// results is the content of the CSV file that has each trial.
func results(m *gridfile.Manifest) []byte {
	metricKeys := metricColumns(m)
	header := append(slices.Clone(m.Keys), "status")
	for _, metric := range metricKeys {
		name := string(metric)
		if name == "epochs" || name == "steps" { // a varied key may have the plain name
			name += "_done"
		}
		header = append(header, name)
	}
	rows := [][]string{append(header, "run", "error")}
	for _, t := range m.Trials {
		var row []string
		for _, key := range m.Keys {
			row = append(row, textCell(t.Values[key]))
		}
		row = append(row, string(t.Status))
		for _, metric := range metricKeys {
			row = append(row, numberCell(t.Get(metric)))
		}
		rows = append(rows, append(row, textCell(t.Run), textCell(t.Error)))
	}
	return encodeCSV(rows)
}

func encodeCSV(rows [][]string) []byte {
	var out bytes.Buffer
	_ = csv.NewWriter(&out).WriteAll(rows) // a buffer cannot fail
	return out.Bytes()
}

// metricColumns lists the metrics that every run has, then any others that a trial has.
func metricColumns(m *gridfile.Manifest) []metrics.Key {
	usual := []metrics.Key{
		metrics.TrainLoss, metrics.TrainAccuracy, metrics.TestLoss, metrics.TestAccuracy,
		metrics.Samples, metrics.TrainSeconds, metrics.PairsSkipped, metrics.Epochs, metrics.Steps,
	}
	others := metrics.Values{}
	for _, t := range m.Trials {
		maps.Copy(others, t.Metrics)
	}
	for _, metric := range usual {
		delete(others, metric)
	}
	return append(usual, slices.Sorted(maps.Keys(others))...)
}

func numberCell(x float64) string {
	switch {
	case !metrics.Number(x).Finite():
		return ""
	case x == float64(int64(x)):
		return strconv.FormatInt(int64(x), 10)
	}
	return strconv.FormatFloat(x, 'g', -1, 64)
}

// textCell keeps a spreadsheet from running text as a formula. A signed number stays a number.
func textCell(text string) string {
	if x, err := strconv.ParseFloat(text, 64); err == nil && metrics.Number(x).Finite() {
		return text
	}
	if strings.IndexAny(strings.TrimLeft(text, " "), "=+-@\t\r\n") == 0 {
		return "'" + text
	}
	return text
}

// writeBest writes the config of the best setting's first finished trial, free to run on any GPU again.
func (s *search) writeBest() error {
	best := s.Best()
	if len(best) == 0 {
		return s.dir.Remove(gridfile.BestFile) // it would name a trial that has left the grid
	}
	t := s.finishedOf(best[0])
	cfg, _, err := config.Load(filepath.Join(s.folder(t), rundir.ConfigFile), nil)
	if err != nil {
		return err
	}
	if t.warning != "" {
		s.Watcher.Warn(fmt.Sprintf("even in the best trial, %s, %s", t.Run, t.warning))
	}
	cfg.Device, cfg.Data, cfg.Init = t.cfg.Device, t.cfg.Data, t.cfg.Init // the files may have moved since
	text := fmt.Appendf(nil, "# The best setting by %s. It was trained in %s.\n", s.RankedBy, t.Run)
	if s.BestEpoch {
		text = fmt.Appendf(text, "# It was at its best after epoch %g.\n", t.Get(metrics.RankedEpoch))
	}
	return s.dir.WriteFile(gridfile.BestFile, append(text, cfg.YAML()...))
}
