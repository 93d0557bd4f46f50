package onnx

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/nntrain/nntrain/internal/input"
)

// Save replaces a file only if that is an earlier export, and only once the new one is whole.
func (m Model) Save(path string) (err error) {
	if old, err := os.Open(path); err == nil {
		start := make([]byte, len(header()))
		_, _ = io.ReadFull(old, start) // what cannot be read is no export
		if err := old.Close(); err != nil || !bytes.Equal(start, header()) {
			return input.Errorf(path, "", "this exists, and is not a model that nntrain exported; give --out another name")
		}
	}
	partial, err := os.OpenFile(fmt.Sprintf("%s.%d.partial", path, os.Getpid()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return input.Wrap(path, err)
	}
	_, err = partial.Write(m.File)
	if err = errors.Join(err, partial.Sync(), partial.Close()); err == nil {
		err = os.Rename(partial.Name(), path)
	}
	if err != nil {
		return errors.Join(fmt.Errorf("writing %s: %w", path, err), os.Remove(partial.Name()))
	}
	return nil
}

// Describe has a line for each input and for the output.
func (m Model) Describe() string {
	var text strings.Builder
	line := func(role string, p Port) {
		fmt.Fprintf(&text, "  %-6s  %-7s  N×%s  %q", role, p.Type, strings.ReplaceAll(strings.Trim(fmt.Sprint(p.Shape), "[]"), " ", "×"), p.Name)
		if p.Column != "" && p.Column != p.Name {
			fmt.Fprintf(&text, ", which is the column %q", p.Column)
		}
		text.WriteString("\n")
	}
	for _, p := range m.Inputs {
		line("input", p)
	}
	line("output", m.Output)
	return text.String()
}
