package train

import (
	"bytes"
	"errors"
	"io"
	"os"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/nntrain/nntrain/internal/weights"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim"
)

func saved(t *testing.T, m *Model) []byte {
	var file bytes.Buffer
	must(t, m.Save(&file))
	return file.Bytes()
}

func TestLoadedModelIsTheSavedOne(t *testing.T) {
	m := newModel(t, nn.BatchNorm())
	_, err := m.Fit(t.Context(), quadrants(), optim.Settings{BatchSize: 100, Epochs: 1}, nil)
	must(t, err)
	loaded, err := LoadModel(m.net, bytes.NewReader(saved(t, m)))
	must(t, err)
	if !reflect.DeepEqual(predict(t, loaded), predict(t, m)) || !bytes.Equal(saved(t, loaded), saved(t, m)) {
		t.Error("the loaded model differs")
	}
}

func TestLoadModelRefusesOtherFiles(t *testing.T) {
	m := newModel(t)
	file := saved(t, m)
	empty, err := weights.Encode(nil)
	must(t, err)
	for want, r := range map[string]io.Reader{
		"reader is nil":     nil,
		"not a safetensors": strings.NewReader("weights"),
		"cut off":           bytes.NewReader(file[:len(file)-1]),
		"not finite":        io.MultiReader(bytes.NewReader(file[:len(file)-4]), strings.NewReader("\xff\xff\xff\xff")),
		`missing "0.weight`: bytes.NewReader(empty),
		"do not match":      bytes.NewReader(saved(t, newModel(t, nn.ReLU()))),
		"too large":         bytes.NewReader(make([]byte, 2*mostHeaderBytes)),
		"unplugged":         iotest.ErrReader(errors.New("unplugged")),
	} {
		if got, err := LoadModel(m.net, r); got != nil || err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	if _, err := LoadModel(nil, bytes.NewReader(file)); err == nil {
		t.Error("no error without a network")
	}
}

func TestSaveReportsFailure(t *testing.T) {
	var closed *os.File
	if newModel(t).Save(closed) == nil || newModel(t).Save(nil) == nil || new(Model).Save(io.Discard) == nil {
		t.Error("a failure was not reported")
	}
}
