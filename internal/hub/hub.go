// Package hub finds a pretrained model: in a file, in a folder, or on the Hugging Face hub, whose cache it shares
// with the hub's other clients.
package hub

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/nntrain/nntrain/internal/input"
)

// The files of a model, as timm publishes them.
const (
	WeightsFile = "model.safetensors"
	ConfigFile  = "config.json"
)

// Source is where a model comes from.
type Source struct {
	Name string // on the hub: OWNER/MODEL, perhaps with @REVISION. Empty for a local model
	Path string // the local file or folder; with a Name, where a copy would be looked for first
}

var hubName = regexp.MustCompile(`^\w[\w.-]*/\w[\w.-]*(@\w[\w./-]*)?$`)

// SourceOf tells what a user's text means, given the path that it would stand for. A path that exists comes first.
func SourceOf(text, path string) Source {
	_, err := os.Stat(path)
	if err == nil || !hubName.MatchString(text) || strings.Contains(text, "..") || strings.Contains(text, "--") || strings.HasSuffix(text, ".safetensors") {
		return Source{Path: path}
	}
	return Source{Name: text, Path: path}
}

// Model is a pretrained model on this machine.
type Model struct {
	Weights  string // the path of a safetensors file
	Revision string // the hub's commit; empty for a local model
	Config   *Config
}

// Open downloads the model if need be. Its Config is nil if it is local and has none. progress may be nil.
func (s Source) Open(ctx context.Context, progress io.Writer) (m Model, err error) {
	if progress == nil {
		progress = io.Discard
	}
	path := s.Path
	if s.Name != "" {
		r, err := newRepository(s.Name, progress)
		if err != nil {
			return m, err
		}
		if m.Revision, err = r.fetch(ctx); err != nil {
			return m, r.explain(ctx, err, s)
		}
		path = r.snapshot(m.Revision)
	}
	if m.Weights, err = findWeights(path); err != nil {
		return m, err
	}
	m.Config, err = readConfig(filepath.Join(filepath.Dir(m.Weights), ConfigFile))
	return m, err
}

// findWeights takes a file as it is. In a folder it looks for the usual name, or else the only such file.
func findWeights(path string) (string, error) {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return path, input.Wrap(path, err)
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return "", input.Wrap(path, err)
	}
	var found []string
	for _, entry := range entries {
		if name := entry.Name(); name == WeightsFile {
			return filepath.Join(path, name), nil
		} else if strings.HasSuffix(name, ".safetensors") && !strings.HasPrefix(name, ".") {
			found = append(found, name)
		}
	}
	switch len(found) {
	case 0:
		return "", input.Errorf(path, "", "the folder has no %s; write PyTorch's weights with safetensors.torch.save_file(model.state_dict(), path)", WeightsFile)
	case 1:
		return filepath.Join(path, found[0]), nil
	}
	return "", input.Errorf(path, "", "the folder has several files of weights, %q; name one", found)
}

// explain says how to do without the hub.
func (r *repository) explain(ctx context.Context, err error, s Source) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if _, refused := err.(refusal); refused { //nolint:errorlint // it is never wrapped
		return input.Errorf("", "", "%s is neither a folder here nor a model that the hub offers: %w", s.Name, err)
	}
	shown := r.endpoint.Redacted() + "/" + r.path(r.revision)
	return fmt.Errorf("cannot get %s, and the cache %s lacks it: %w\nPut these files in the folder %s:\n  %s/%s\n  %[5]s/%[7]s",
		s.Name, filepath.Dir(r.folder), err, s.Path, shown, WeightsFile, ConfigFile)
}
