package run

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/nntrain/nntrain/internal/cluster"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

func TestRanksFitThePreprocessorOfOneProcess(t *testing.T) {
	var rows []byte
	for i := range 40 { // feature 2 is constant within each of two shards, and feature 3 in all
		rows = fmt.Appendf(rows, "%d 1:%d 2:%d 3:5\n", i%3, i%7, 1+i%2)
	}
	path := filepath.Join(t.TempDir(), "rows.svm")
	must(t, os.WriteFile(path, rows, 0o666))
	for _, set := range []string{"model=logistic", "model=linear", "data.standardize=true"} {
		cfg := rowsConfig(t, soundRow, "data.train="+path, "data.test=null", set)
		ranks, errs := onRanks(t, cfg, cluster.NewGoroutines(2), Options{Out: t.TempDir()})
		must(t, errors.Join(errs...))
		got, err := rundir.ReadManifest(ranks.Dir)
		must(t, err)
		want, err := rundir.ReadManifest(inOneProcess(t, cfg, Options{Out: t.TempDir()}).Dir)
		must(t, err)
		if !reflect.DeepEqual(got, want) || len(want.Encoders) == 0 {
			t.Errorf("%s: ranks store %+v, and one process %+v", set, got, want)
		}
	}
}
