package main

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/nntrain/nntrain/internal/run"
)

// recordVersion is part of a record's name, so records of another version are never read.
const recordVersion = 1

// store runs each trial once, and keeps its outcome in a file.
type store struct {
	dir, dataDir string
	log          io.Writer
	data         map[source]*run.Data
}

type record struct {
	Trial   trial
	Outcome outcome
}

// outcome reads a finished trial even after ctx has ended.
func (s *store) outcome(ctx context.Context, t trial) (outcome, error) {
	key, err := json.Marshal(t)
	if err != nil {
		return outcome{}, err
	}
	hash := sha256.Sum256(key)
	path := filepath.Join(s.dir, fmt.Sprintf("%s-%s-%s-%x.v%d.json", t.Data, t.Model, t.Settings.Method, hash[:8], recordVersion))
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return s.run(ctx, t, path)
	}
	if err != nil {
		return outcome{}, err
	}
	var r record
	if err := json.Unmarshal(text, &r); err != nil || r.Trial != t {
		return outcome{}, fmt.Errorf("%s is damaged: delete it to run that trial again", path)
	}
	return r.Outcome, nil
}

func (s *store) run(ctx context.Context, t trial, path string) (out outcome, err error) {
	if err := ctx.Err(); err != nil {
		return out, err
	}
	if s.data[t.source] == nil {
		if s.data[t.source], err = run.LoadData(ctx, t.config(s.dataDir), s.log); err != nil {
			return out, err
		}
	}
	if out, err = t.run(ctx, s.data[t.source]); err != nil {
		return out, err
	}
	result := fmt.Sprintf("validation %.1f%%", 100*out.Validation.Accuracy)
	if out.Diverged {
		result = "diverged"
	}
	o := t.Settings
	fmt.Fprintf(s.log, "%s %s %s: %d steps of %d, lr %g, decay %g, seed %d: %s, %.1f s\n",
		t.Data, t.Model, o.Method, o.Steps, o.BatchSize, o.Rate, o.WeightDecay, o.Seed, result, out.Seconds)
	text, err := json.Marshal(record{t, out})
	if err != nil {
		return out, err
	}
	return out, replaceFile(path, text)
}

// replaceFile never leaves half a file at path.
func replaceFile(path string, content []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return err
	}
	if err := os.WriteFile(path+".partial", content, 0o666); err != nil {
		return err
	}
	return os.Rename(path+".partial", path)
}
