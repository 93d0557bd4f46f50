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
)

// recordVersion is part of a record's name, so records of another version are never read.
const recordVersion = 2

// errNotRun is that of a trial that is not stored, and may not run now.
var errNotRun = errors.New("not run")

// store runs each trial once, and keeps its outcome in a file.
type store struct {
	dir, dataDir string
	log          io.Writer
	timings      bool // whether timed trials may run
	data         map[source]*samples
}

type record struct {
	Trial   trial
	Outcome outcome
}

// outcome reads a finished trial even after ctx has ended.
func (s *store) outcome(ctx context.Context, t trial) (outcome, error) {
	key, err := json.Marshal(t) //nolint:staticcheck // no trial has a Rule
	if err != nil {
		return outcome{}, err
	}
	hash := sha256.Sum256(key)
	path := filepath.Join(s.dir, fmt.Sprintf("%s-%s-%s-%x.v%d.json", t.Data, t.Model, t.Settings.Method+t.Settings.Scaling, hash[:8], recordVersion))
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
	if ctx.Err() != nil || t.Timed && !s.timings {
		return out, errNotRun
	}
	if s.data[t.source] == nil {
		if s.data[t.source], err = t.load(ctx, s.dataDir, s.log); err != nil {
			return out, err
		}
	}
	if out, err = t.run(ctx, s.data[t.source]); ctx.Err() != nil {
		return out, errNotRun
	} else if err != nil {
		return out, err
	}
	result := fmt.Sprintf("validation error %.3g", out.Validation)
	if out.Diverged {
		result = "diverged"
	}
	o := t.Settings
	fmt.Fprintf(s.log, "%s %s %s%s: %d gradients, batch %d, lr %g, seed %d: %s, %.1f s\n",
		t.Data, t.Model, o.Method, o.Scaling, out.Gradients, o.BatchSize, o.Rate, o.Seed, result, out.Seconds)
	text, err := json.Marshal(record{t, out}) //nolint:staticcheck // no trial has a Rule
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
