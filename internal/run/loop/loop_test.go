package loop

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/nntrain/nntrain/optim/core"
)

// counter is an optimizer with two and a half steps to an epoch.
type counter struct {
	core.Stepper
	steps, divergesAt int
}

func (c *counter) Progress() core.Progress { return core.Progress{Steps: c.steps} }
func (c *counter) EpochEnd(epochs int) int { return (5*epochs + 1) / 2 }

func (c *counter) Step() error {
	if c.steps+1 == c.divergesAt {
		return core.ErrDiverged
	}
	c.steps++
	return nil
}

func recorder(when Cadence, seen *[]string) Hook {
	return Hook{"record", when, func(_ context.Context, e Event) error {
		*seen = append(*seen, fmt.Sprintf("%d/%d", e.Epoch, e.Steps))
		return nil
	}}
}

func eachEpoch(e Event) bool { return e.EndsEpoch }

func TestHooksFollowTheirCadence(t *testing.T) {
	for _, c := range []struct {
		from, to int
		when     Cadence
		want     []string
	}{
		{0, 4, EachStep, []string{"0/0", "1/1", "1/2", "1/3", "2/4"}},
		{0, 9, eachEpoch, []string{"1/3", "2/5", "3/8"}},
		{5, 10, eachEpoch, []string{"2/5", "3/8", "4/10"}},
		{5, 5, eachEpoch, []string{"2/5"}},
		{0, 0, eachEpoch, nil},
	} {
		var seen []string
		o := &counter{steps: c.from}
		err := Run(t.Context(), o, c.to, recorder(c.when, &seen))
		if err != nil || o.steps != c.to || !slices.Equal(seen, c.want) {
			t.Errorf("steps %d to %d: error %v, ended at %d, saw %v, want %v", c.from, c.to, err, o.steps, seen, c.want)
		}
	}
}

func TestWaysToEnd(t *testing.T) {
	broken := errors.New("broken")
	for name, c := range map[string]struct {
		divergesAt int
		cancels    bool
		returns    error
		want       error
		message    string
		steps      int
	}{
		"stop":       {returns: ErrStop, message: "<nil>", steps: 3},
		"failure":    {returns: broken, want: broken, message: "save: broken", steps: 3},
		"cancel":     {cancels: true, want: context.Canceled, message: "context canceled", steps: 3},
		"divergence": {divergesAt: 5, want: core.ErrDiverged, message: "the loss is not finite", steps: 4},
	} {
		ctx, cancel := context.WithCancel(t.Context())
		o := &counter{divergesAt: c.divergesAt}
		err := Run(ctx, o, 10, Hook{"save", eachEpoch, func(context.Context, Event) error {
			if c.cancels {
				cancel()
			}
			return c.returns
		}})
		cancel()
		if !errors.Is(err, c.want) || fmt.Sprint(err) != c.message || o.steps != c.steps {
			t.Errorf("%s: error %v after %d steps, want %s after %d", name, err, o.steps, c.message, c.steps)
		}
	}
}

func TestPacer(t *testing.T) {
	for name, c := range map[string]struct {
		step, cost time.Duration
		endsEpoch  bool
		want       int // in 1000 steps
	}{
		"every slow epoch":      {2 * time.Second, time.Second, true, 1000},
		"few of the quick ones": {time.Millisecond, 5 * time.Millisecond, true, 10},
		"a costly hook":         {100 * time.Millisecond, 2 * time.Second, true, 3},
		"within a long epoch":   {time.Second, time.Second, false, 16},
	} {
		synctest.Test(t, func(t *testing.T) {
			pacer, calls := NewPacer(time.Minute), 0
			for range 1000 {
				time.Sleep(c.step)
				if pacer.Due(Event{EndsEpoch: c.endsEpoch}) {
					start := time.Now()
					time.Sleep(c.cost)
					pacer.Done(start)
					calls++
				}
			}
			if calls != c.want {
				t.Errorf("%s: %d calls, want %d", name, calls, c.want)
			}
		})
	}
}
