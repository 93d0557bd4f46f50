//go:build unix

package cli

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/optim/core"
)

// long is a run with more epochs than a test waits for. A constant schedule lets a later command set its length.
const long = "train c.yaml --out run --resume --set checkpoint_every=1ms --set epochs=1000000"

// startLong starts the long run and returns once it has printed the given text.
func (w workspace) startLong(text string) *exec.Cmd {
	w.Helper()
	cmd := w.command(long)
	stderr, err := cmd.StderrPipe()
	must(w.T, err)
	must(w.T, cmd.Start())
	var said strings.Builder
	for lines := bufio.NewScanner(stderr); !strings.Contains(said.String(), text); fmt.Fprintln(&said, lines.Text()) {
		if !lines.Scan() {
			w.Fatalf("the run ended (%v) before %q:\n%s", cmd.Wait(), text, &said)
		}
	}
	go func() { _, _ = io.Copy(io.Discard, stderr) }()
	return cmd
}

// finishAndCompare ends the run a little past its log, and compares it with an unbroken one.
func (w workspace) finishAndCompare() {
	w.Helper()
	epochs := fmt.Sprintf(" --set epochs=%d", strings.Count(w.read("run/metrics.jsonl"), "\n")+2)
	w.run(long+epochs, exitDone, "resuming after step")
	w.run("train c.yaml --out unbroken"+epochs, exitDone, "")
	seconds := regexp.MustCompile(`"train_seconds": ?[^,]+`)
	for _, name := range []string{rundir.MetricsFile, rundir.SummaryFile, rundir.WeightsFile} {
		if seconds.ReplaceAllString(w.read("run/"+name), "") != seconds.ReplaceAllString(w.read("unbroken/"+name), "") {
			w.Errorf("%s differs from that of an unbroken run", name)
		}
	}
}

func TestSignalsSaveTheRun(t *testing.T) {
	w := newWorkspace(t)
	steps := 0
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		cmd := w.startLong("train loss")
		must(t, cmd.Process.Signal(signal))
		if status := w.status(cmd.Wait()); status != exitInterrupted {
			t.Fatalf("%v: exit %d", signal, status)
		}
		summary := w.summary("run")
		if summary.Status != rundir.Interrupted || summary.Steps <= steps {
			t.Errorf("%v after step %d: %+v", signal, steps, summary)
		}
		steps = summary.Steps
	}
	w.finishAndCompare()
}

func TestKillsAtRandomMoments(t *testing.T) {
	w := newWorkspace(t)
	kills := 50
	if testing.Short() {
		kills = 8
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range kills {
		cmd := w.startLong("folder:")
		time.Sleep(time.Duration(random.Int64N(int64(15 * time.Millisecond))))
		must(t, cmd.Process.Kill())
		if status := w.status(cmd.Wait()); status != -1 {
			t.Fatalf("exit %d before the kill", status)
		}
	}
	w.interrupt(w.startLong("train loss")) // a slow machine may have saved nothing yet
	w.finishAndCompare()
}

func (w workspace) interrupt(cmd *exec.Cmd) {
	w.Helper()
	must(w.T, cmd.Process.Signal(syscall.SIGINT))
	if status := w.status(cmd.Wait()); status != exitInterrupted {
		w.Fatalf("exit %d after SIGINT", status)
	}
}

func TestSecondProcessIsRefused(t *testing.T) {
	w := newWorkspace(t)
	first := w.startLong("train loss")
	must(t, first.Process.Signal(syscall.SIGSTOP)) // keeps the run short
	w.run(long, exitBadInput, "another process")
	must(t, first.Process.Signal(syscall.SIGCONT))
	w.interrupt(first)
	w.finishAndCompare()
}

func TestClosedPipesLoseNothing(t *testing.T) {
	w := newWorkspace(t)
	reader, closed, err := os.Pipe()
	must(t, err)
	must(t, reader.Close())
	defer func() { must(t, closed.Close()) }()

	cmd := w.command("train c.yaml --out a")
	cmd.Stderr = closed
	must(t, cmd.Run())

	var stderr bytes.Buffer
	cmd = w.command("train c.yaml --out b")
	cmd.Stdout, cmd.Stderr = closed, &stderr
	if status := w.status(cmd.Run()); status != exitFailed {
		t.Errorf("exit %d with no reader of the result", status)
	}
	wantText(t, stderr.String(), "broken pipe; the run is complete, in b")
	if a, b := w.summary("a"), w.summary("b"); a.Status != rundir.Completed || !maps.Equal(a.Metrics, b.Metrics) {
		t.Errorf("got %+v and %+v", a, b)
	}
}

// A limit on the size of files makes a write fail half way, as a full disk does.
func TestFailedCheckpointLosesNothing(t *testing.T) {
	w := newWorkspace(t)
	w.run(long+" --set epochs=1", exitDone, "")
	cmd := w.command(long)
	cmd.Path, cmd.Args = "/bin/sh", append([]string{"sh", "-c", `ulimit -f 100 && exec "$@"`, "sh"}, cmd.Args...)
	output, err := cmd.CombinedOutput()
	if status := w.status(err); status != exitFailed {
		t.Errorf("exit %d", status)
	}
	wantText(t, string(output), "cannot write run/checkpoint.bin")
	w.finishAndCompare()
}

func TestReadOnlyFolder(t *testing.T) {
	w := newWorkspace(t)
	if os.Geteuid() == 0 {
		t.Skip("root may write anywhere")
	}
	w.run(long+" --set epochs=1", exitDone, "")
	run := filepath.Join(w.dir, "run")
	must(t, os.Chmod(run, 0o555))
	w.run(long, exitFailed, "make the folder writable")
	w.run("eval run", exitDone, "")
	must(t, os.Chmod(run, 0o755))
	w.finishAndCompare()
}

func TestAFullDiskLeavesAFinishedRunWhole(t *testing.T) {
	w := newWorkspace(t)
	w.run(long+" --set epochs=1", exitDone, "")
	kept := func() string { return w.read("run/summary.json") + w.read("run/weights.safetensors") }
	before := kept()
	for epochs, want := range []int{exitDone, exitFailed} {
		cmd := w.command(fmt.Sprint(long, " --set epochs=", epochs+1))
		cmd.Path, cmd.Args = "/bin/sh", append([]string{"sh", "-c", `ulimit -f 20 && exec "$@"`, "sh"}, cmd.Args...)
		if status := w.status(cmd.Run()); status != want || kept() != before {
			t.Errorf("%d epochs: exit %d; the run is whole: %t", epochs+1, status, kept() == before)
		}
	}
}

func TestASignalEndsAWaitForInput(t *testing.T) {
	w := newWorkspace(t)
	pipe := filepath.Join(w.dir, "pipe")
	must(t, syscall.Mkfifo(pipe, 0o666))
	cmd := w.command("train c.yaml --set data.name=libsvm --set data.train=pipe")
	must(t, cmd.Start())
	writer, err := os.OpenFile(pipe, os.O_WRONLY, 0) // returns once the command is reading
	must(t, err)
	must(t, cmd.Process.Signal(syscall.SIGTERM))
	if status := w.status(cmd.Wait()); status != exitInterrupted {
		t.Errorf("exit %d", status)
	}
	must(t, writer.Close())
}

// stalled is a pipe that is full from the second epoch on, which is when the signal comes.
type stalled struct {
	interrupt func()
	drained   <-chan struct{}
}

func (s stalled) Write(text []byte) (int, error) {
	if bytes.Contains(text, []byte("epoch 2")) {
		s.interrupt()
		<-s.drained
	}
	return len(text), nil
}

func TestASignalSavesARunWhoseOutputIsNotRead(t *testing.T) {
	w := newWorkspace(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	args := []string{"train", filepath.Join(w.dir, "c.yaml"), "--out", filepath.Join(w.dir, "run")}
	if status := execute(ctx, args, io.Discard, stalled{cancel, t.Context().Done()}); status != exitInterrupted || w.summary("run").Epochs != 2 {
		t.Errorf("exit %d, with %+v", status, w.summary("run"))
	}
}

func TestControlCharactersAreSpeltOut(t *testing.T) {
	w := newWorkspace(t)
	const name, spelt = "a\x1b[2J\u009bb\a", `a\u001b[2J\u009bb\u0007`
	wantText(t, w.run("train c.yaml --out "+name, exitDone, spelt), spelt)
	w.run("report "+name+"-gone", exitBadInput, spelt)
}

func TestALogisticRunThatIsOfNoUseSaysSo(t *testing.T) {
	w := newWorkspace(t)
	w.write("l.yaml", "model: logistic\ndata: {name: libsvm, train: rows.svm}\n")
	w.write("rows.svm", "1 1:900 2:0.01\n-1 1:800 2:1\n1 1:10 2:0.2\n-1 1:20 2:0.9\n")
	w.run("train l.yaml --out short --set steps=2 --set optimizer.lr=1e-7", exitDone, "warning: the run has not converged")
	w.run("train l.yaml --out solved", exitDone, "")
	w.write("rows.svm", "1 1:1\n-1 1:1\n1 2:1\n-1 2:1.01\n")
	w.run("train l.yaml --out chance", exitDone, "warning: the model does no better")
	for run, want := range map[string]string{"short": "length true", "solved": "tolerance false", "chance": "tolerance true"} {
		if s := w.summary(run); fmt.Sprint(s.StopReason, " ", s.Warning != "") != want {
			t.Errorf("%s: got %+v", run, s)
		}
	}
}

func TestAFailedLineSearchEndsTheRun(t *testing.T) {
	w := newWorkspace(t)
	w.write("l.yaml", "model: logistic\ndata: {name: libsvm, train: rows.svm}\n")
	w.write("rows.svm", "1 1:1e30 2:1\n-1 1:2e30 2:-1\n1 1:-3e30 2:1\n-1 1:1e30 2:-2\n")
	wantText(t, w.run("train l.yaml --out run", exitDone, "scale them"), "the line search found no step")
	if s := w.summary("run"); s.StopReason != core.StopLineSearch || s.Status != rundir.Completed || s.Steps > 100 {
		t.Errorf("got %+v", s)
	}
}

func TestBatchNormalisationTakesNoOverlap(t *testing.T) {
	newWorkspace(t).run("train c.yaml --out run --set layers=[flatten,batchnorm,linear] --set batch.overlap=0 --set steps=3", exitDone, "")
}
