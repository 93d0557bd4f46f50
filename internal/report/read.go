package report

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/model"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// unfinished is the status of a run with no summary: it is still going, or was killed.
const unfinished gridfile.Status = "unfinished"

// run is what a run's folder holds.
type run struct {
	dir      string
	keys     []string // of config, in the file's order
	predicts model.Task
	config   map[string]string
	log      []metrics.Values
	initial  metrics.Values // of epoch 0, or nil
	status   gridfile.Status
	device   string
	warning  string
	final    metrics.Values

	assessment *rundir.Assessment // or nil
}

func readRun(dir string) (*run, error) {
	if _, err := rundir.ReadManifest(dir); err != nil {
		return nil, err
	}
	r := &run{dir: dir, config: map[string]string{}, status: unfinished}
	for _, read := range []func() error{r.readConfig, r.readLog, r.readSummary} {
		if err := read(); err != nil {
			return nil, err
		}
	}
	return r, nil
}

func (r *run) readConfig() error {
	path := filepath.Join(r.dir, rundir.ConfigFile)
	text, err := input.ReadText(path, 16<<20)
	if err != nil {
		return err
	}
	document, err := config.Parse(path, text)
	if err != nil {
		return err
	}
	cfg, _, err := document.Resolve()
	if err != nil {
		return err
	}
	r.predicts = model.Task(cfg.Task)
	for _, s := range cfg.Values() {
		r.keys, r.config[s.Key] = append(r.keys, s.Key), s.Text()
	}
	return nil
}

// readLog passes over a last line that is only half written.
func (r *run) readLog() error {
	path := filepath.Join(r.dir, rundir.MetricsFile)
	text, err := os.ReadFile(path)
	if err != nil {
		return input.Wrap(path, err)
	}
	if len(text) > 0 {
		if text, err = input.DecodeText(text); err != nil {
			return input.Wrap(path, err)
		}
	}
	lines := bytes.Split(text, []byte("\n"))
	var first rundir.Trace
	if json.Unmarshal(lines[0], &first) == nil {
		r.initial = first.Initial
	}
	for i, line := range lines {
		var numbers metrics.Values
		err := json.Unmarshal(line, &numbers)
		switch {
		case err == nil && !numbers.Has(metrics.Epoch):
			return input.Errorf(path, fmt.Sprintf("line %d", i+1), "the file is damaged: the line has no number for its epoch")
		case err == nil:
			numbers[metrics.Epoch] = numbers.EpochsDone()
			r.log = append(r.log, numbers)
		case i < len(lines)-1 && len(bytes.TrimSpace(line)) > 0:
			return input.Errorf(path, fmt.Sprintf("line %d", i+1), "the file is damaged: %w", err)
		}
	}
	return nil
}

func (r *run) readSummary() error {
	switch summary, err := rundir.ReadSummary(r.dir); {
	case err == nil:
		r.status, r.device, r.warning, r.final = gridfile.Status(summary.Status), summary.Device, summary.Warning, summary.Numbers()
		r.assessment, err = rundir.ReadAssessment(r.dir)
		return err
	case !errors.Is(err, fs.ErrNotExist):
		return err
	case len(r.log) > 0:
		r.final = maps.Clone(r.log[len(r.log)-1])
		r.final[metrics.Epochs], r.final[metrics.Steps] = math.Ceil(r.final[metrics.Epoch]), r.final.Get(metrics.Step)
	}
	return nil
}

// task names the model and the data.
func (r *run) task() string {
	model, data := r.config["model"], r.config["data.name"]
	if model == "" {
		model = "a list of layers"
	}
	if file := r.config["data.train"]; file != "" {
		data = filepath.Base(file)
	}
	return model + " on " + data
}
