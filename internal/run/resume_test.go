package run

import (
	"context"
	"maps"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/run/rundir"
)

func TestResumeFromEveryMoment(t *testing.T) {
	for _, sets := range []string{
		"checkpoint_every=1ms",
		"steps=6 batch.sampling=independent optimizer.schedule=cosine",
		"steps=5 optimizer.name=adam",
		"steps=6 optimizer.name=auto",
		"steps=4 optimizer.name=sgd optimizer.momentum=0.9",
		"batch.size=100%",
	} {
		t.Run(sets, func(t *testing.T) {
			t.Parallel()
			cfg, dir := tiny(t, strings.Fields(sets)...), t.TempDir()
			var moments []map[string]string
			train(t, cfg, Options{Out: dir, Sink: watcher(func() { moments = append(moments, files(t, dir)) })}, rundir.Completed)

			for _, killed := range append(moments, files(t, dir)) {
				killed[rundir.MetricsFile] += `{"epoch":9,"st`
				killed[".checkpoint.bin.partial"] = "half"
				wantSameRun(t, train(t, cfg, Options{Out: folder(t, killed)}, rundir.Completed).Dir, dir)
			}
			for moment := range moments {
				ctx, cancel := context.WithCancel(t.Context())
				seen := 0
				result, err := Run(ctx, cfg, tinyData(), Options{Out: t.TempDir(), Sink: watcher(func() {
					if seen++; seen > moment {
						cancel()
					}
				})})
				cancel()
				must(t, err)
				if result.Status != rundir.Interrupted && moment < len(moments)-2 {
					t.Errorf("cancelled at moment %d of %d, the run is %s", moment, len(moments), result.Status)
				}
				wantSameRun(t, train(t, cfg, Options{Out: result.Dir}, rundir.Completed).Dir, dir)
			}
		})
	}
}

func TestResumeWhileTheFolderIsBeingMade(t *testing.T) {
	cfg := tiny(t)
	want := train(t, cfg, Options{}, rundir.Completed).Dir
	done, killed := files(t, want), map[string]string{".lock": ""}
	done[rundir.MetricsFile] = ""
	for _, name := range []string{rundir.ManifestFile, rundir.ConfigFile, rundir.MetricsFile} {
		partial := "." + name + ".partial"
		killed[partial] = "half"
		wantSameRun(t, train(t, cfg, Options{Out: folder(t, killed)}, rundir.Completed).Dir, want)
		delete(killed, partial)
		killed[name] = done[name]
		wantSameRun(t, train(t, cfg, Options{Out: folder(t, killed)}, rundir.Completed).Dir, want)
	}
}

func TestLongerRunEqualsAnUnbrokenOne(t *testing.T) {
	want := train(t, tiny(t), Options{}, rundir.Completed).Dir
	for _, first := range []string{"epochs=1", "steps=2", "steps=6"} {
		dir := train(t, tiny(t, first), Options{}, rundir.Completed).Dir
		wantSameRun(t, train(t, tiny(t), Options{Out: dir}, rundir.Completed).Dir, want)
	}
}

func TestStopAfterEpoch(t *testing.T) {
	cfg, dir := tiny(t, "optimizer.schedule=cosine"), t.TempDir()
	for _, epoch := range []int{1, 1, 2} {
		if result := train(t, cfg, Options{Out: dir, StopAfterEpoch: epoch}, rundir.Interrupted); result.Epochs != epoch || result.Steps != 4*epoch {
			t.Errorf("asked to stop after epoch %d, got %+v", epoch, result)
		}
	}
	train(t, cfg, Options{Out: dir, StopAfterEpoch: 3}, rundir.Completed)
	wantSameRun(t, dir, train(t, cfg, Options{}, rundir.Completed).Dir)
}

func TestRefusedResumeChangesNothing(t *testing.T) {
	other := train(t, tiny(t), Options{}, rundir.Completed).Dir
	flip := func(f map[string]string) {
		content := []byte(f[rundir.CheckpointFile])
		content[len(content)/2] ^= 4
		f[rundir.CheckpointFile] = string(content)
	}
	lose := func(f map[string]string) { delete(f, rundir.CheckpointFile) }
	killed := func(f map[string]string) { lose(f); delete(f, rundir.SummaryFile) }
	unsaved := func(f map[string]string) { killed(f); f[rundir.MetricsFile] = "" }

	for want, c := range map[string]struct {
		first, then string
		edit        func(map[string]string)
		newData     bool
	}{
		"optimizer.memory was 2 and is now 3": {then: "optimizer.memory=3"},
		"seed was 1 and is now 2":             {then: "seed=2", edit: unsaved},
		"epochs was 3 and is now 4, but":      {first: "optimizer.schedule=cosine", then: "epochs=4"},
		"taken 12 steps":                      {then: "epochs=2"},
		"init names other weights":            {then: "init=" + filepath.Join(other, rundir.WeightsFile)},
		"the data has changed":                {newData: true},
		"checksum does not match":             {edit: flip},
		"checkpoint.bin is gone":              {edit: lose},
		"its checkpoint.bin is gone":          {edit: killed},
		"is gone; to go on":                   {first: "epochs=1", edit: killed},
	} {
		sets := strings.Fields(c.first)
		before := files(t, train(t, tiny(t, sets...), Options{}, rundir.Completed).Dir)
		if c.edit != nil {
			c.edit(before)
		}
		data := tinyData()
		if c.newData {
			changed := tinySet(60, 1)
			changed.Pixels[77]++
			data = dataOf(changed, tinySet(21, 2))
		}
		if c.then != "" {
			sets = append(sets, c.then)
		}
		dir := folder(t, before)
		_, err := Run(t.Context(), tiny(t, sets...), data, Options{Out: dir, Resume: true})
		wantInputError(t, err, want)
		if !maps.Equal(files(t, dir), before) {
			t.Errorf("%s: the folder has changed", want)
		}
	}
}

func TestAKeyThatIsNewerThanTheRunIsNoChange(t *testing.T) {
	older := files(t, train(t, tiny(t), Options{}, rundir.Completed).Dir)
	delete(older, rundir.CheckpointFile)
	delete(older, rundir.SummaryFile)
	delete(older, rundir.MetricsFile)
	before, after, found := strings.Cut(older[rundir.ConfigFile], "  pairs: overlap\n")
	if older[rundir.ConfigFile] = before + after; !found {
		t.Fatal("the config lacks the key already")
	}
	train(t, tiny(t), Options{Out: folder(t, older)}, rundir.Completed)
}

func wantClose(t *testing.T, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 1e-4*math.Abs(want)) {
		t.Errorf("%s: got %g, want %g", what, got, want)
	}
}
