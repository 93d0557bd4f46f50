package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

const asCommand = "NNTRAIN_TEST_AS_COMMAND"

// TestMain lets the test binary stand in for nntrain, so that tests have real processes.
func TestMain(m *testing.M) {
	if os.Getenv(asCommand) != "" {
		Main()
	}
	cache, err := os.MkdirTemp("", "nntrain-cache-") // not the user's
	if err = errors.Join(err, os.Setenv("NNTRAIN_CACHE", cache)); err != nil {
		panic(err)
	}
	m.Run()
	_ = os.RemoveAll(cache)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// workspace is a working folder with a small config, c.yaml.
type workspace struct {
	*testing.T
	dir string
}

func newWorkspace(t *testing.T) workspace {
	t.Parallel()
	w := workspace{t, t.TempDir()}
	w.write("c.yaml", "model: mlc\ndata: {name: mnist-sample, limit: 400, test_limit: 100}\nbatch: {size: 100}\nepochs: 3\nthreads: 1\ndevice: cpu\n")
	return w
}

func (w workspace) write(name, content string) {
	must(w.T, os.WriteFile(filepath.Join(w.dir, name), []byte(content), 0o666))
}

func (w workspace) read(name string) string {
	w.Helper()
	content, err := os.ReadFile(filepath.Join(w.dir, name))
	must(w.T, err)
	return string(content)
}

func (w workspace) summary(run string) rundir.Summary {
	w.Helper()
	summary, err := rundir.ReadSummary(filepath.Join(w.dir, run))
	must(w.T, err)
	return summary
}

func (w workspace) command(line string) *exec.Cmd {
	self, err := os.Executable()
	must(w.T, err)
	cmd := exec.CommandContext(w.Context(), self, strings.Fields(line)...)
	cmd.Dir = w.dir
	cmd.Env = append(os.Environ(), asCommand+"=1", "GORACE=atexit_sleep_ms=0")
	return cmd
}

// status is the exit status that goes with an error of Run or Wait, or -1 after a kill.
func (w workspace) status(err error) int {
	w.Helper()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return exit.ExitCode()
	}
	must(w.T, err)
	return 0
}

// run expects a command to exit with status and to say message on standard error. It returns standard output.
func (w workspace) run(line string, status int, message string) string {
	w.Helper()
	var stdout, stderr bytes.Buffer
	cmd := w.command(line)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if got := w.status(cmd.Run()); got != status || !strings.Contains(stderr.String(), message) {
		w.Fatalf("nntrain %s: exit %d, want %d and %q\n%s", line, got, status, message, &stderr)
	}
	if strings.ContainsAny(stderr.String(), "\r\x1b") {
		w.Errorf("nntrain %s: control codes without a terminal: %q", line, &stderr)
	}
	return stdout.String()
}

func wantText(t *testing.T, got string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(got, want) {
			t.Errorf("%q is missing from:\n%s", want, got)
		}
	}
}

func TestTrainThenEvalAfterAMove(t *testing.T) {
	w := newWorkspace(t)
	output := w.run("train c.yaml", exitDone, "epoch 3/3")
	runs, _ := filepath.Glob(filepath.Join(w.dir, "runs", "*"))
	if len(runs) != 1 {
		t.Fatalf("runs/ holds %v", runs)
	}
	wantText(t, output, "completed after 3 epochs and 15 steps", filepath.Base(runs[0]))
	must(t, os.Rename(runs[0], filepath.Join(w.dir, "moved")))

	var scores metrics.Values
	must(t, json.Unmarshal([]byte(w.run("eval moved --json --set device=cpu", exitDone, "")), &scores))
	if summary := w.summary("moved"); !maps.Equal(scores, summary.Metrics) || !(scores.Get(metrics.TestAccuracy) > 0.6) || !strings.HasPrefix(summary.Device, "cpu") {
		t.Errorf("eval gives %v after %+v", scores, summary)
	}
	table, _, _ := strings.Cut(w.run("eval moved", exitDone, ""), "\n\n")
	wantText(t, output, table)
	w.run("eval moved --set data.test_limit=50", exitDone, "not the data")
	w.run("train moved", exitBadInput, "--out moved --resume")
	w.run("train c.yaml --out moved", exitBadInput, "already holds a run")
	w.run("train c.yaml --out moved --resume --set epochs=4", exitDone, "resuming after step 15")
	w.run("train c.yaml --out next --set init=moved/weights.safetensors --set optimizer.name=adam --set optimizer.memory=3",
		exitDone, "warning: ")
}

func TestBadInputExitsWith2AndWritesNothing(t *testing.T) {
	w := newWorkspace(t)
	w.write("typo.yaml", "model: mlc\ndata: {name: mnist-sample}\nepocs: 3\n")
	for line, message := range map[string]string{
		"trian":                             "train",
		"train":                             "needs a config file",
		"train c.yaml --output x":           "nntrain train --help",
		"train c.yaml --resume":             "needs --out",
		"train missing.yaml":                "missing.yaml",
		"train typo.yaml":                   "typo.yaml: line 3",
		"train c.yaml --set device=cuda:99": "cuda",
		"train c.yaml --out .":              "new or empty folder",
		"train c.yaml --out c.yaml":         "is a file",
		"train c.yaml --lr 0.1":             "--set optimizer.lr=VALUE",
		"train c.yaml --batch_size=5":       "--set batch.size=VALUE",
		"train c.yaml epochs=3":             "its own --set",
		"train c":                           "did you mean c.yaml?",
		"grid .":                            "nntrain init .",
		"bench lennet":                      "no such config file",
		"eval c.yaml":                       "a file, not a run's folder",
		"eval .":                            "not a run's folder",
		"eval missing":                      "missing",
		"init nothing":                      "quickstart",
		"download nothing":                  "mnist",

		"train c.yaml --set data.name=mnist --set data.dir=.": "train-images",
	} {
		if output := w.run(line, exitBadInput, message); output != "" {
			t.Errorf("nntrain %s printed %q", line, output)
		}
	}
	if entries, _ := os.ReadDir(w.dir); len(entries) != 2 {
		t.Errorf("the folder now holds %v", entries)
	}
}

func TestDivergenceExitsWith3(t *testing.T) {
	w := newWorkspace(t)
	w.run("train c.yaml --out run --set optimizer.lr=1e38", exitDiverged, "--set optimizer.lr=0.")
	wantText(t, w.read("run/summary.json"), `"status": "diverged"`, `"train_loss": null`)
	w.run("eval run", exitDone, "")
}

func TestALossThatBlowsUpGetsAWarning(t *testing.T) {
	w := newWorkspace(t)
	w.run("train c.yaml --set optimizer.name=sgd --set optimizer.lr=1e6", exitDone, "warning: the training loss has blown up")
}

func TestInitNeverOverwrites(t *testing.T) {
	w := newWorkspace(t)
	wantText(t, w.run("init", exitDone, ""), "nntrain train quickstart.yaml")
	if names, _ := filepath.Glob(filepath.Join(w.dir, "*")); len(names) != 2 {
		t.Errorf("the folder holds %v", names)
	}
	w.run("train quickstart.yaml --set steps=1 --set data.limit=20 --set data.test_limit=20", exitDone, "")
	w.write("mnist-mlc.yaml", "mine")
	w.run("init mnist-mlc", exitBadInput, "exists already")
	if w.read("mnist-mlc.yaml") != "mine" {
		t.Error("the file was overwritten")
	}
}

func TestHelpAndVersion(t *testing.T) {
	w := newWorkspace(t)
	wantText(t, w.run("--version", exitDone, ""), "nntrain version ")
	for _, command := range []string{"", "train", "eval", "download", "init"} {
		wantText(t, w.run(command+" --help", exitDone, ""), "Examples:\n  nntrain "+command)
	}
	w.run("download mnist-sample", exitDone, "built in")
}
