//go:build nvidia

package run

import (
	"strconv"
	"testing"

	"github.com/nntrain/nntrain/cuda"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

func TestGPUWorkersMatchCPUWorkers(t *testing.T) {
	for _, sets := range [][]string{{"cluster.workers=2", "steps=2"}, tolerantly("cluster.reshuffle_every=1", "steps=2")} {
		sets = append(sets, "optimizer.lr=2^-6")
		want := train(t, tiny(t, sets...), Options{}, rundir.Completed)
		wantSameModel(t, train(t, tiny(t, append(sets, "device=cuda")...), Options{}, rundir.Completed), want, 1e-4)
	}
}

func TestGPUsGoToTheLocalRanksInTurn(t *testing.T) {
	count, err := cuda.Count()
	must(t, err)
	for rank := range 2 * count {
		want := "cuda"
		if rank%count > 0 {
			want += ":" + strconv.Itoa(rank%count)
		}
		if got := deviceOfRank("cuda", rank); got != want || deviceOfRank("cuda:0", rank) != "cuda:0" {
			t.Errorf("rank %d gets %s, want %s", rank, got, want)
		}
	}
}
