package report

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"

	"gopkg.in/yaml.v3"

	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// unfinished is the status of a run with no summary: it is still going, or was killed.
const unfinished gridfile.Status = "unfinished"

// record holds the numbers of a summary or a line of the log, whatever their names.
type record map[gridfile.Measure]rundir.Number

func (r record) get(m gridfile.Measure) float64 {
	if value, ok := r[m]; ok {
		return float64(value)
	}
	return math.NaN()
}

func parseRecord(text []byte) (record, error) {
	var fields map[gridfile.Measure]json.RawMessage
	if err := json.Unmarshal(text, &fields); err != nil {
		return nil, err
	}
	numbers := record{}
	for name, field := range fields {
		if value := rundir.Number(0); value.UnmarshalJSON(field) == nil {
			numbers[name] = value
		}
	}
	return numbers, nil
}

// run is what a run's folder holds.
type run struct {
	dir     string
	keys    []string // of config, in the file's order
	config  map[string]string
	log     []record
	status  gridfile.Status
	device  string
	warning string
	final   record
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
	var document yaml.Node
	if err := yaml.Unmarshal(text, &document); err != nil {
		return input.Errorf(path, "", "the file is damaged: %w", err)
	}
	if len(document.Content) == 0 || document.Content[0].Kind != yaml.MappingNode {
		return input.Errorf(path, "", "the file is damaged: it holds no keys")
	}
	return input.Wrap(path, r.flatten("", document.Content[0]))
}

func (r *run) flatten(prefix string, mapping *yaml.Node) error {
	for i := 0; i+1 < len(mapping.Content); i += 2 {
		key, value := prefix+mapping.Content[i].Value, mapping.Content[i+1]
		text := value.Value
		switch value.Kind {
		case yaml.MappingNode:
			if err := r.flatten(key+".", value); err != nil {
				return err
			}
			continue
		case yaml.SequenceNode:
			value.Style = yaml.FlowStyle
			line, err := yaml.Marshal(value)
			if err != nil {
				return err
			}
			text = string(bytes.TrimSpace(line))
		}
		r.keys, r.config[key] = append(r.keys, key), text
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
	for i, line := range lines {
		numbers, err := parseRecord(line)
		switch {
		case err == nil && math.IsNaN(numbers.get(epoch)):
			return input.Errorf(path, fmt.Sprintf("line %d", i+1), "the file is damaged: the line has no number for its epoch")
		case err == nil:
			r.log = append(r.log, numbers)
		case i < len(lines)-1 && len(bytes.TrimSpace(line)) > 0:
			return input.Errorf(path, fmt.Sprintf("line %d", i+1), "the file is damaged: %w", err)
		}
	}
	return nil
}

func (r *run) readSummary() error {
	path := filepath.Join(r.dir, rundir.SummaryFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		if len(r.log) > 0 {
			last := r.log[len(r.log)-1]
			r.final = record{gridfile.Epochs: last[epoch], steps: last["step"]}
			for name, value := range last {
				r.final[name] = value
			}
		}
		return nil
	}
	if err != nil {
		return input.Wrap(path, err)
	}
	summary, err := rundir.ReadSummary(r.dir)
	if err != nil {
		return err
	}
	r.status, r.device, r.warning = gridfile.Status(summary.Status), summary.Device, summary.Warning
	r.final, err = parseRecord(text)
	return input.Wrap(path, err)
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
