//go:build nvidia

package run

import (
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/device/testdriver"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/internal/weights"
)

// noteTaker keeps a run's notes.
type noteTaker struct {
	silence
	text string
}

func (n *noteTaker) Note(message string) { n.text += message }

func TestGPUCheckpointsPassBetweenDevices(t *testing.T) {
	weights := func(dir string) []weights.Tensor {
		tensors, err := weights.Read(filepath.Join(dir, rundir.WeightsFile))
		must(t, err)
		return tensors
	}
	want := weights(train(t, tiny(t, "epochs=2"), Options{}, rundir.Completed).Dir)
	for first, second := range map[string]string{"cpu": "cuda", "cuda": "cpu"} {
		dir, notes := train(t, tiny(t, "epochs=1", "device="+first), Options{}, rundir.Completed).Dir, &noteTaker{}
		train(t, tiny(t, "epochs=2", "device="+second), Options{Out: dir, Sink: notes}, rundir.Completed)
		if !strings.Contains(notes.text, "moves from "+first) || !strings.Contains(notes.text, " to "+second) {
			t.Errorf("the notes are %q", notes.text)
		}
		for i, tensor := range weights(dir) {
			for j, got := range tensor.Values() {
				if !(math.Abs(got-want[i].At(j)) <= 1e-3) {
					t.Fatalf("from %s to %s, %s[%d] is %v, want %v", first, second, tensor.Name, j, got, want[i].At(j))
				}
			}
		}
	}
}

func TestGPUResumesWithTheSameBits(t *testing.T) {
	for _, precision := range []string{"precision=float32", "precision=bfloat16"} {
		dir := train(t, tiny(t, "device=cuda", precision, "epochs=1"), Options{}, rundir.Completed).Dir
		cfg := tiny(t, "device=cuda", precision)
		wantSameRun(t, train(t, cfg, Options{Out: dir}, rundir.Completed).Dir, train(t, cfg, Options{}, rundir.Completed).Dir)
	}
}

func TestGPUChoice(t *testing.T) {
	wantDevice := func(prefix, suffix, note string, sets ...string) {
		t.Helper()
		notes := &noteTaker{}
		dev, err := openDevice(tiny(t, sets...), notes)
		must(t, err)
		if name := dev.Name(); !strings.HasPrefix(name, prefix) || !strings.HasSuffix(name, suffix) || !strings.Contains(notes.text, note) {
			t.Errorf("%v took %s, with the notes %q", sets, name, notes.text)
		}
		must(t, dev.Close())
	}
	wantDevice("cuda:0", "", "", "device=auto")
	wantDevice("cuda:0", "TF32)", "", "device=cuda", "tf32=true")
	wantDevice("cuda:0", "bfloat16)", "", "device=cuda", "precision=auto", "optimizer.name=adam")
	_, err := OpenDevice("cuda:999", 1)
	wantInputError(t, err, "no GPU 999")

	testdriver.Set(t, testdriver.Devices, 2)
	wantDevice("cuda:1", "", "", "device=cuda:1")
	testdriver.Set(t, testdriver.Version, 11080)
	wantDevice("cpu", "", "CUDA 11.8", "device=auto")
	_, err = OpenDevice("cuda", 1)
	wantInputError(t, err, "CUDA 11.8")
}

func TestGPUKeysAndNotes(t *testing.T) {
	for _, on := range []bool{true, false} {
		counted, notes := testdriver.Count(t), &noteTaker{}
		testdriver.Set(t, testdriver.WrongConvolution, 1)
		cfg := tiny(t, "device=cuda", "epochs=1", "layers=[conv: {outputs: 2, kernel: 3}, flatten, linear]", fmt.Sprint("cudnn=", on), fmt.Sprint("cuda_graphs=", on))
		train(t, cfg, Options{Sink: notes}, rundir.Completed)
		if c := counted(); (c.Plans > 0) != on || (c.Replays > 0) != on || strings.Contains(notes.text, "please report") != on {
			t.Errorf("with both keys %v, a run made %d plans and %d replays, and noted %q", on, c.Plans, c.Replays, notes.text)
		}
	}
}

func TestGPUWithTooLittleMemory(t *testing.T) {
	testdriver.Set(t, testdriver.Memory, 30e6)
	cfg := tiny(t, "device=cuda", "layers=[flatten, linear: 10000, linear]", "optimizer.memory=10")
	_, err := Run(t.Context(), cfg, tinyData(), Options{Out: t.TempDir()})
	for _, words := range []string{"needs 0.10 GB", "cuda:0", "0.03 GB free", "lower optimizer.memory"} {
		if err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q in it", err, words)
		}
	}
}
