//go:build mpi

package mpi_test

import (
	"math"
	"os"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/internal/weights"
)

func TestTransportKeepsTheContract(t *testing.T) {
	w := newWorkspace(t)
	self, err := os.Executable()
	must(t, err)
	w.launch(sharedMemory(), 1, []string{self}).end(0, "")
	w.launch(sharedMemory(), 4, []string{self}).end(0, "")
	w.launch(loopback, 3, []string{self}).end(0, "")
}

func (w workspace) wantWeightsOfOne(run string, tolerance float64) {
	w.Helper()
	got, err := weights.Read(w.path(run, rundir.WeightsFile))
	must(w.T, err)
	want, err := weights.Read(w.path("one", rundir.WeightsFile))
	must(w.T, err)
	worst, largest := 0.0, 0.0
	for i, tensor := range want {
		for j, value := range tensor.Values() {
			worst, largest = max(worst, math.Abs(got[i].At(j)-value)), max(largest, math.Abs(value))
		}
	}
	if !(worst <= tolerance && largest > 0.01) {
		w.Errorf("%s differs from one process by %g, in weights of up to %g", run, worst, largest)
	}
}

func TestRanksMatchOneProcess(t *testing.T) {
	w := newWorkspace(t)
	sets := []string{"batch.size=100%", "steps=20"}
	w.alone(training("one", sets...))
	w.launch(sharedMemory(), 3, training("sync", sets...)).end(0, "completed after")
	w.wantWeightsOfOne("sync", 1e-9)
	w.launch(loopback, 2, training("tolerant", "steps=20", "cluster.mode=fault-tolerant", "cluster.deadline=1m")).end(0, "completed after")
	w.wantWeightsOfOne("tolerant", 1e-9)
}

func TestRanksTrainANetwork(t *testing.T) {
	w := newWorkspace(t)
	w.write("run.yaml", "model: mlc\ndata: {name: mnist-sample, limit: 600, test_limit: 100}\nbatch: {size: 200}\nsteps: 6\n")
	w.alone(training("one"))
	w.launch(sharedMemory(), 2, training("ranks")).end(0, "completed after")
	w.wantWeightsOfOne("ranks", 1e-4) // float32
}

func answeredBy(ranks ...int) func(rundir.LogLine) bool {
	return func(m rundir.LogLine) bool { return slices.Equal(m.Answered, ranks) }
}

// tolerant trains for the given number of steps. A late answer from a healthy rank only delays these tests.
func tolerant(steps string) []string {
	return training("run", "steps="+steps, "cluster.mode=fault-tolerant", "cluster.deadline=500ms")
}

func (w workspace) wantCompleteWithout(rank int) {
	w.Helper()
	s := w.summary("run")
	if s.Status != rundir.Completed || !slices.Equal(s.LostWorkers, []int{rank}) ||
		!(math.Abs(float64(s.LostShare)-1.0/3) < 1e-9 && math.Abs(s.Metrics.Get(metrics.TrainCoverage)-2.0/3) < 1e-9 && s.Metrics.Get(metrics.TrainLoss) < 0.69) {
		w.Errorf("the summary is %+v, with %+v", s, s.Participation)
	}
}

func TestRunOutlivesAWorker(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		launcher string
		signal   syscall.Signal
	}{
		"killed over shared memory": {sharedMemory() + recovery(), syscall.SIGKILL},
		"killed over TCP":           {loopback + recovery(), syscall.SIGKILL},
		"stopped":                   {sharedMemory(), syscall.SIGSTOP},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorkspace(t)
			j := w.launch(c.launcher, 3, tolerant("300"))
			j.until("all answer", answeredBy(0, 1, 2))
			j.signal(1, c.signal)
			j.end(0, "completed after")
			w.wantCompleteWithout(1)
		})
	}
}

func TestContinuedWorkerRejoins(t *testing.T) {
	w := newWorkspace(t)
	j := w.launch(sharedMemory(), 3, tolerant("1000000"))
	j.until("all answer", answeredBy(0, 1, 2))
	j.signal(2, syscall.SIGSTOP)
	without := j.until("rank 2 is left out", answeredBy(0, 1))
	j.until("the others have gone on", func(m rundir.LogLine) bool { return m.Step > without.Step+20 })
	j.signal(2, syscall.SIGCONT)
	back := j.until("rank 2 is back", answeredBy(0, 1, 2))
	if back.Answers[2] > back.Answers[0]-20 {
		t.Errorf("the ranks have answered %v times", back.Answers)
	}

	for _, rank := range []int{2, 1, 0} { // as a batch system does at a job's time limit
		j.signal(rank, syscall.SIGTERM)
	}
	j.end(130, "The run is saved")
}

// A batch script that ends in `exec mpirun` passes the batch system's warning on in this way.
func TestSignalToTheLauncherSavesTheRun(t *testing.T) {
	w := newWorkspace(t)
	j := w.launch(sharedMemory()+recovery(), 2, tolerant("1000000"))
	j.until("all answer", answeredBy(0, 1))
	must(t, j.cmd.Process.Signal(syscall.SIGUSR1))
	j.end(byVersion(0, 130), "The run is saved")
	if s := w.summary("run"); s.Status != rundir.Interrupted {
		t.Errorf("the summary is %+v", s)
	}
}

func TestSyncModeEndsAtAKilledWorker(t *testing.T) {
	w := newWorkspace(t)
	j := w.launch(sharedMemory()+recovery(), 3, training("run", "batch.size=100%", "steps=1000000", "cluster.timeout=8s"))
	j.until("it has begun", func(rundir.LogLine) bool { return true })
	j.signal(1, syscall.SIGKILL)
	j.end(byVersion(0, 1), "nntrain: ")
}

// killWriter kills rank 0 once it has a checkpoint.
func (j *job) killWriter() {
	j.until("a checkpoint is there", func(m rundir.LogLine) bool {
		_, err := os.Stat(j.path("run", rundir.CheckpointFile))
		return err == nil && m.Step > 1
	})
	j.signal(0, syscall.SIGKILL)
}

func TestKilledWriterResumesOnOtherRanks(t *testing.T) {
	w := newWorkspace(t)
	sets := []string{"batch.size=100%", "steps=250", "optimizer.lr=0.01"}
	w.alone(training("one", sets...))
	j := w.launch(sharedMemory(), 3, training("run", sets...))
	j.killWriter()
	j.end(128+int(syscall.SIGKILL), "")
	w.launch(sharedMemory(), 2, training("run", sets...)).end(0, "resuming after step")
	w.wantWeightsOfOne("run", 1e-9)
}

func TestWorkersGiveUpOnAKilledWriter(t *testing.T) {
	w := newWorkspace(t)
	j := w.launch(sharedMemory()+recovery(), 3, append(tolerant("250"), "--set", "cluster.timeout=10s"))
	j.killWriter()
	j.end(byVersion(0, 1), "nntrain: ")
	w.launch(sharedMemory(), 2, tolerant("250")).end(0, "resuming after step")
	if s := w.summary("run"); s.Status != rundir.Completed || s.Steps != 250 {
		t.Errorf("the summary is %+v", s)
	}
}

func TestSyncModeGivesUpOnAStoppedWorker(t *testing.T) {
	w := newWorkspace(t)
	j := w.launch(sharedMemory(), 3, training("run", "batch.size=100%", "steps=1000000", "cluster.timeout=8s"))
	j.until("it has begun", func(rundir.LogLine) bool { return true })
	j.signal(1, syscall.SIGSTOP)
	j.end(1, "has been silent")
}

// banner matches a notice of Open MPI's own.
var banner = regexp.MustCompile(`(?s)-{70,}\n.*?-{70,}\n\x00?`)

func TestAnErrorOnOneRankGivesOneMessage(t *testing.T) {
	w := newWorkspace(t)
	config, err := os.ReadFile(w.path("run.yaml"))
	must(t, err)
	w.write("bad-data/run.yaml", string(config))
	w.write("bad-data/rows.txt", "1 1:1\n-1 2:1\n1 3:x\n")
	w.write("no-config/empty", "")
	for _, c := range []struct{ rank, dir, want string }{
		{"2", "bad-data", "line 3"}, {"1", "no-config", "run.yaml"}, {"0", "no-config", "run.yaml"},
	} {
		elsewhere := []string{"sh", "-c", `[ "$OMPI_COMM_WORLD_RANK" != ` + c.rank + " ] || cd " + c.dir + `; exec "$@"`, "sh"}
		status, output := w.launch(sharedMemory(), 3, append(elsewhere, training("run")...)).wait()
		output = banner.ReplaceAllString(output, "")
		named := c.rank == "0" || strings.Contains(output, "rank "+c.rank)
		if status != 2 || strings.Count(output, "\n") != 1 || !strings.Contains(output, c.want) || !named {
			t.Errorf("with rank %s in %s, the status is %d after:\n%s", c.rank, c.dir, status, output)
		}
	}
}

func TestOnlyOneRankPrints(t *testing.T) {
	w := newWorkspace(t)
	program := os.Getenv(programVariable)
	w.launch(sharedMemory(), 2, []string{program, "init"}).end(0, "")
	w.launch(sharedMemory(), 2, []string{program, "train", "--nonsense"}).end(2, "unknown flag")
	w.launch(sharedMemory(), 2, []string{program, "bench", "scaling", "--rows=100", "--dimension=10", "--steps=1"}).end(0, "Weak scaling")
}
