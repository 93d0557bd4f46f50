package grid

import (
	"bytes"
	"encoding/csv"
	"errors"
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
	return s.dir.WriteFile(gridfile.ResultsFile, results(&s.Manifest))
}

// results is the content of the CSV file.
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
	at := slices.IndexFunc(s.trials, func(t *trial) bool { return t.Status.Finished() && slices.Contains(best[0].Trials, t.Trial) })
	if at < 0 {
		return errors.New("the best setting has no finished trial")
	}
	t := s.trials[at]
	cfg, _, err := config.Load(filepath.Join(s.folder(t), rundir.ConfigFile), nil)
	if err != nil {
		return err
	}
	if t.warning != "" {
		s.Watcher.Warn(fmt.Sprintf("even in the best trial, %s, %s", t.Run, t.warning))
	}
	cfg.Device, cfg.Data, cfg.Init = t.cfg.Device, t.cfg.Data, t.cfg.Init // the files may have moved since
	return s.dir.WriteFile(gridfile.BestFile, fmt.Appendf(nil, "# The best setting by %s. It was trained in %s.\n%s", s.RankedBy, t.Run, cfg.YAML()))
}
