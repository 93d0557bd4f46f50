package run

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/nntrain/nntrain/internal/cluster"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// rowsConfig writes 50 rows, of which no shard knows enough: index 0, the widest index and a label occur once.
func rowsConfig(t *testing.T, lastRow string, sets ...string) *config.Config {
	t.Helper()
	random, dir := rand.New(rand.NewPCG(1, 2)), t.TempDir()
	var rows strings.Builder
	for range 47 {
		label := random.IntN(2)
		fmt.Fprintf(&rows, "%d %d:%.3f %d:1\n", label, 1+random.IntN(3), float64(label)+random.NormFloat64(), 4+random.IntN(3))
	}
	test := rows.String()[:strings.Index(rows.String()[100:], "\n")+101]
	rows.WriteString("1 0:1\n0 9:1\n" + lastRow + "\n")
	for name, text := range map[string]string{
		"train": rows.String(), "test": test,
		"rows.yaml": "model: logistic\ndata: {name: libsvm, train: train, test: test}\noptimizer: {lr: 0.5}\nsteps: 12\nthreads: 1\n",
	} {
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o666))
	}
	cfg, _, err := config.Load(filepath.Join(dir, "rows.yaml"), sets)
	must(t, err)
	return cfg
}

const soundRow = "2 1:1"

func inOneProcess(t *testing.T, cfg *config.Config, options Options) Result {
	t.Helper()
	data, err := LoadData(t.Context(), cfg, nil)
	must(t, err)
	result, err := Run(t.Context(), cfg, data, options)
	must(t, err)
	return result
}

// onRanks enters training as the processes of a job do. It returns each rank's error.
func onRanks(t *testing.T, cfg *config.Config, transports []cluster.Transport, options Options) (result Result, errs []error) {
	t.Helper()
	errs = make([]error, len(transports))
	var ranks sync.WaitGroup
	defer ranks.Wait()
	for rank := 1; rank < len(transports); rank++ {
		ranks.Go(func() { errs[rank] = Serve(t.Context(), cfg, transports[rank]) })
	}
	var shard *Data
	if shard, errs[0] = LoadShard(t.Context(), cfg, transports[0], nil); errs[0] == nil {
		if want := (shard.wholeSamples() + len(transports) - 1) / len(transports); shard.Samples() != want {
			t.Errorf("rank 0 holds %d rows, want %d", shard.Samples(), want)
		}
		options.Transport = transports[0]
		result, errs[0] = Run(t.Context(), cfg, shard, options)
	}
	return result, errs
}

func TestRanksMatchOneProcess(t *testing.T) {
	for _, sets := range [][]string{
		{}, {"batch.size=20", "optimizer.lr=0.1"}, {"optimizer.line_search=wolfe", "intercept=true"}, {"data.validation=10"},
	} {
		cfg := rowsConfig(t, soundRow, sets...)
		got, errs := onRanks(t, cfg, cluster.NewGoroutines(4), Options{Out: t.TempDir()})
		must(t, errors.Join(errs...))
		wantSameModel(t, got, inOneProcess(t, cfg, Options{Out: t.TempDir()}), 1e-9)
	}
}

func TestRanksRepeatGoroutinesThroughNewPartitions(t *testing.T) {
	for _, validation := range []string{"data.validation=null", "data.validation=10"} {
		cfg := rowsConfig(t, soundRow, tolerantly("cluster.reshuffle_every=4", validation)...)
		got, errs := onRanks(t, cfg, cluster.NewGoroutines(3), Options{Out: t.TempDir()})
		must(t, errors.Join(errs...))
		wantSameRun(t, got.Dir, inOneProcess(t, cfg, Options{Out: t.TempDir()}).Dir)
	}
}

func TestOneProcessResumesTheRunOfRanks(t *testing.T) {
	cfg, out := rowsConfig(t, soundRow), t.TempDir()
	_, errs := onRanks(t, cfg, cluster.NewGoroutines(3), Options{Out: out, StopAfterEpoch: 5})
	must(t, errors.Join(errs...))
	wantSameModel(t, inOneProcess(t, cfg, Options{Out: out, Resume: true}), inOneProcess(t, cfg, Options{Out: t.TempDir()}), 1e-9)
}

func TestABadRowOfOneRankEndsAll(t *testing.T) {
	_, errs := onRanks(t, rowsConfig(t, "1 3:x"), cluster.NewGoroutines(3), Options{Out: t.TempDir()})
	for _, err := range errs {
		wantInputError(t, err, "line 50")
	}
}

// mortal is the transport of a worker that dies after some messages.
type mortal struct {
	cluster.Transport
	messages int
}

func (m *mortal) Send(to int, data []byte) error {
	if m.messages--; m.messages < 0 {
		return errors.New("killed")
	}
	return m.Transport.Send(to, data)
}

func TestARunOutlivesAWorker(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { // its clock moves only when all wait, so no living worker is late
		transports := cluster.NewGoroutines(4)
		transports[2] = &mortal{transports[2], 3 + 2*2} // to start, and for each step and its measure
		cfg := rowsConfig(t, soundRow, "cluster.mode=fault-tolerant")
		r, errs := onRanks(t, cfg, transports, Options{Out: t.TempDir()})
		must(t, errors.Join(errs[0], errs[1], errs[3]))
		if again := inOneProcess(t, cfg, Options{Out: r.Dir, Resume: true}); again.LostShare != r.LostShare {
			t.Errorf("a resume with nothing to do changes the lost share to %v", again.LostShare)
		}

		s, err := rundir.ReadSummary(r.Dir)
		must(t, err)
		if s.Status != rundir.Completed || !slices.Equal(s.Answers, []int{12, 12, 2, 12}) || !slices.Equal(s.Answered, []int{0, 1, 3}) ||
			!slices.Equal(s.LostWorkers, []int{2}) || s.LostShare != 0.24 || s.Metrics.Get(metrics.TrainCoverage) != 0.76 {
			t.Errorf("got %+v, %+v", s, s.Participation)
		}
		log := []byte(files(t, r.Dir)[rundir.MetricsFile])
		if whole := bytes.Count(log, []byte(`"train_coverage":1,`)); whole != 2 {
			t.Errorf("%d measures cover the whole set, want 2:\n%s", whole, log)
		}
	})
}

// TestPaperFiguresWithHalfTheAnswersLost takes the worst of five seeds. A NumPy prototype of the method ends with
// 7.7e-4 on ijcnn1 and 4.1e-4 on mushrooms, and with naive pairs 2.1e-2 and 1.1. Its random numbers are others, so
// only the orders of magnitude carry over.
func TestPaperFiguresWithHalfTheAnswersLost(t *testing.T) {
	dir := os.Getenv("NNTRAIN_TEST_DATA")
	if dir == "" {
		t.Skip("set NNTRAIN_TEST_DATA")
	}
	for file, prototype := range map[string]float64{"ijcnn1.trn.bz2": 7.7e-4, "mushrooms": 4.1e-4} {
		sets := tolerantly("cluster.workers=16", "cluster.drop=0.5", "optimizer.lr=0.1", "steps=150",
			"data.test=null", fmt.Sprintf("data.train=%q", filepath.Join(dir, "libsvm", file)))
		data, err := LoadData(t.Context(), rowsConfig(t, soundRow, sets...), nil)
		must(t, err)
		worst := map[string]float64{}
		for _, pairs := range []string{"overlap", "naive"} {
			for seed := 1; seed <= 5; seed++ {
				cfg := rowsConfig(t, soundRow, append(sets, "optimizer.pairs="+pairs, fmt.Sprint("seed=", seed))...)
				r, err := Run(t.Context(), cfg, data, Options{Out: t.TempDir()})
				must(t, err)
				worst[pairs] = max(worst[pairs], r.Metrics.Get(metrics.GradNorm))
			}
		}
		t.Logf("%s: overlap %.2g, naive %.2g", file, worst["overlap"], worst["naive"])
		if !(worst["overlap"] < 3*prototype && worst["naive"] > 3*worst["overlap"]) {
			t.Errorf("%s: the worst gradients are %v", file, worst)
		}
	}
}
