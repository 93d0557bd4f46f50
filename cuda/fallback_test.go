//go:build nvidia

package cuda

import (
	"errors"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/device/testdriver"
	"github.com/nntrain/nntrain/optim"
)

func TestFaultsOfTheLibrariesFallBack(t *testing.T) {
	const steps = 4
	k, settings := smallTask(), optim.Settings{Method: "sgd", BatchSize: 10}
	set := k.samples(20)
	testdriver.Require(t)
	withDNN := k.train(t, openWith(t, Options{NoGraphs: true}), set, settings, steps)
	without := k.train(t, openWith(t, Options{NoGraphs: true, NoCuDNN: true}), set, settings, steps)
	const plans = 5 // of two convolutions, the first of which needs no input gradient
	for _, c := range []struct {
		setting testdriver.Setting
		value   int
		want    *training
		words   []string
	}{
		{testdriver.WrongConvolution, 1, without, []string{"cuDNN 9.0 is off", "forward pass of 10×3×8×8", "engine 7: its error"}},
		{testdriver.FailConvolution, 1, without, []string{"cuDNN 9.0 is off", "CUDNN_STATUS_EXECUTION_FAILED"}},
		{testdriver.NoEngines, 2, without, nil},
		{testdriver.WrongConvolution, 2, withDNN, []string{"graphs are off", "engine 7", "other numbers"}},
		{testdriver.FailConvolution, 2, withDNN, []string{"graphs are off", "CUDNN_STATUS_EXECUTION_FAILED"}},
		{testdriver.WrongReplay, 2, withDNN, []string{"graphs are off", "other numbers"}},
		{testdriver.FailCapture, 1, withDNN, []string{"graphs are off", "CAPTURE_INVALIDATED"}},
		{testdriver.FailCapture, 2 + plans, withDNN, []string{"graphs are off", "report this: ending a capture"}},
	} {
		t.Run(string(c.setting), func(t *testing.T) {
			testdriver.Set(t, c.setting, c.value)
			var notes strings.Builder
			wantSameBits(t, k.train(t, openWith(t, Options{Notes: &notes}), set, settings, steps), c.want)
			if lines := strings.Count(notes.String(), "\n"); lines != min(1, len(c.words)) {
				t.Errorf("the notes are %q", &notes)
			}
			for _, word := range c.words {
				if !strings.Contains(notes.String(), word) {
					t.Errorf("the note %q lacks %q", &notes, word)
				}
			}
		})
	}
}

// Every plan is checked, in every precision: a wrong element in any one is found.
func TestEveryPlanIsChecked(t *testing.T) {
	k, settings := blockTask(), optim.Settings{Method: "sgd", BatchSize: 2}
	for _, options := range []Options{{NoGraphs: true}, {NoGraphs: true, TF32: true}, {NoGraphs: true, BFloat16: true}} {
		testdriver.Require(t)
		d := openWith(t, options)
		l := k.train(t, d, k.samples(2), settings, 0)
		counted := testdriver.Count(t)
		must(t, l.Step())
		first := counted()
		must(t, l.Step())
		if second := counted(); second.Plans != first.Plans || first.Convolutions != first.Plans+second.Convolutions-first.Convolutions {
			t.Errorf("%+v: one step made %d plans and ran %d, and two made %d and ran %d", options, first.Plans, first.Convolutions, second.Plans, second.Convolutions)
		}

		var notes strings.Builder
		options.Notes = &notes
		testdriver.Set(t, testdriver.WrongConvolution, first.Convolutions-1) // the check of the last plan
		k.train(t, openWith(t, options), k.samples(2), settings, 1)
		if !strings.Contains(notes.String(), "weight gradient") || !strings.Contains(notes.String(), "its error") {
			t.Errorf("%+v: the notes are %q", options, &notes)
		}
	}
}

func TestFusionIsUsedWhereOffered(t *testing.T) {
	k, settings := blockTask(), optim.Settings{Method: "sgd", BatchSize: 2}
	var launches [2]int
	for noFusion := range launches {
		testdriver.Set(t, testdriver.NoEngines, noFusion)
		r := k.train(t, openWith(t, Options{NoGraphs: true}), k.samples(2), settings, 1)
		counted := testdriver.Count(t)
		must(t, r.Step())
		launches[noFusion] = counted().Launches
	}
	if launches[0] >= launches[1] {
		t.Errorf("a step takes %d launches with the fusion, and %d without", launches[0], launches[1])
	}
}

// Rows, RNG offsets and the optimizers' coefficients change from step to step, and a replay must see that.
func TestReplayGivesTheSameBits(t *testing.T) {
	const steps = 14
	k := smallTask()
	set := k.samples(24)
	for _, method := range []string{"sgd", "adam", "lbfgs"} {
		settings := optim.Settings{Method: method, Rate: 1e-2, Memory: 2, BatchSize: 8}
		d := open(t)
		got := k.train(t, d, set, settings, steps)
		replayed := 0
		for _, g := range d.graphs.byWords {
			replayed = max(replayed, g.used)
		}
		if replayed != d.graphs.submissions {
			t.Errorf("%s: the last replay was submission %d of %d", method, replayed, d.graphs.submissions)
		}
		wantSameBits(t, got, k.train(t, openWith(t, Options{NoGraphs: true}), set, settings, steps))
	}
}

func TestGraphsAreBounded(t *testing.T) {
	const mostGraphs = 5
	d := open(t)
	v := d.New(3 * mostGraphs)
	must(t, errors.Join(d.Wait(), d.graphs.forget()))
	d.graphs.room = mostGraphs * leastCommands
	submit := func(n, times int) {
		for range times {
			for range leastCommands {
				d.Combine(v.Slice(0, n), nil, nil)
			}
			must(t, d.Wait())
		}
	}
	for n := range 2 * mostGraphs {
		submit(1+n, 2)
	}
	if len(d.graphs.byWords) != mostGraphs {
		t.Errorf("there are %d graphs", len(d.graphs.byWords))
	}
	submit(1, staleAfter)
	submit(v.Len, 2)
	for _, g := range d.graphs.byWords {
		if g.used == d.graphs.submissions && len(d.graphs.byWords) == mostGraphs {
			return
		}
	}
	t.Error("a new graph did not take the place of a stale one")
}
