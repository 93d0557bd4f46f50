//go:build mpi

package mpi_test

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/metrics"
)

func searching(out string) []string {
	return []string{os.Getenv(programVariable), "grid", "run.yaml", "--resume", "--out", out, "--set", "epochs=40", "--set", "batch.size=20%",
		"--set", "grid={optimizer.lr: [0.01, 0.03, 0.1, 0.3], seed: [1, 2], halving: 2, confirm: 2}"}
}

func (w workspace) wantRowsOfOne(out string) {
	w.Helper()
	w.alone(searching("one"))
	var rows [2][]gridfile.Trial
	for i, dir := range []string{out, "one"} {
		m, err := gridfile.Read(w.path(dir))
		must(w.T, err)
		rows[i] = append(m.Trials, m.Confirmation...)
		for _, row := range rows[i] {
			delete(row.Metrics, metrics.TrainSeconds)
		}
	}
	if len(rows[0]) != 10 || !slices.EqualFunc(rows[0], rows[1], func(a, b gridfile.Trial) bool {
		return a.Run == b.Run && a.Status == b.Status && maps.Equal(a.Metrics, b.Metrics)
	}) {
		w.Errorf("the ranks give %+v\nand one process %+v", rows[0], rows[1])
	}
}

// stopWithinTrial leaves a rank stopped while it has a trial's log open.
func (j *job) stopWithinTrial(rank int) {
	j.Helper()
	for end := time.Now().Add(patience); time.Now().Before(end); time.Sleep(2 * time.Millisecond) {
		if j.pid(rank) == 0 {
			continue
		}
		j.signal(rank, syscall.SIGSTOP)
		files, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", j.pid(rank)))
		if slices.ContainsFunc(files, func(file string) bool {
			path, _ := os.Readlink(file)
			return strings.Contains(path, "tfevents")
		}) {
			return
		}
		j.signal(rank, syscall.SIGCONT)
	}
	j.Fatalf("rank %d took no trial", rank)
}

func TestAKilledRanksTrialGoesToAnother(t *testing.T) {
	w := newWorkspace(t)
	j := w.launch(loopback+recovery(), 3, searching("grid"))
	j.stopWithinTrial(2)
	j.signal(2, syscall.SIGKILL)
	j.end(0, "To train the best setting")
	w.wantRowsOfOne("grid")
}

func TestAGridOnRanksStopsAndResumes(t *testing.T) {
	w := newWorkspace(t)
	j := w.launch(sharedMemory(), 3, searching("grid"))
	j.stopWithinTrial(1)
	j.signal(0, syscall.SIGUSR1)
	j.signal(1, syscall.SIGCONT)
	j.end(130, "The grid is saved")
	w.launch(sharedMemory(), 2, searching("grid")).end(0, "2 at a time")
	w.wantRowsOfOne("grid")
	w.launch(sharedMemory(), 2, append(searching("grid"), "--set", "l2=1")).end(2, "the config has changed")
}
