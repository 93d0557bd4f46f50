package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// TestMain lets the test binary stand in as nntrain's worker.
func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == workerArgument {
		main()
		return
	}
	m.Run()
}

// requireRows runs a tiny benchmark and counts the rows that show a rate.
func requireRows(t *testing.T, want int, args ...string) {
	t.Helper()
	var out strings.Builder
	if err := compare(append([]string{"-batches=16", "-threads=2", "-rounds=1", "-round=1ms"}, args...), &out); err != nil {
		t.Fatal(err)
	}
	if rows := regexp.MustCompile(`(?m)^\| [\w-]+ \| 16 \| 2 \| [1-9]`).FindAllString(out.String(), -1); len(rows) != want {
		t.Fatalf("want %d rows in:\n%s", want, &out)
	}
}

func TestMeasuresThatNeedNoPeer(t *testing.T) {
	requireRows(t, 2, "-tasks=mlc", "-measures=lbfgs,threads")
}

func TestProfile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "cpu.prof")
	requireRows(t, 1, "-tasks=mlc", "-measures=eval", "-cpuprofile", path)
	if info, err := os.Stat(path); err != nil || info.Size() == 0 {
		t.Fatalf("no profile: %v", err)
	}
}

func TestAgainstPyTorch(t *testing.T) {
	python := os.Getenv("NNTRAIN_TEST_PYTHON")
	if python == "" {
		t.Skip("NNTRAIN_TEST_PYTHON is not set")
	}
	requireRows(t, 1, "-tasks=strided", "-python", python)
}

func TestEveryTaskBuildsAndHasAPeer(t *testing.T) {
	for _, task := range tasks {
		if _, err := task.network(); err != nil {
			t.Error(err)
		}
		if !strings.Contains(peerScript, `"`+task.name+`": `) {
			t.Errorf("peer.py lacks %s", task.name)
		}
	}
}

func TestRowTakesTheRivalWithTheBestMedian(t *testing.T) {
	var out strings.Builder
	printRow(&out, job{Task: "mlc", Batch: 5, Threads: 2}, []result{
		{greeting: greeting{Operations: 5e6}, rates: []float64{300, 100, 200}, peakBytes: 7e6},
		{variant: "erratic", rates: []float64{900, 10, 20}},
		{variant: "steady", rates: []float64{100, 50, 160}},
	}, 4e9)
	if want := "| mlc | 5 | 2 | 200 | 7 | 25% of 4 GFLOP/s | 100 (steady) | unknown | 2.00 | 1.25 to 3.00 |\n"; out.String() != want {
		t.Fatalf("got  %swant %s", &out, want)
	}
}
