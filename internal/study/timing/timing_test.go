package timing

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// sleeper takes 3 ms and 1 ms a sample, and a second more on its first and third calls.
type sleeper struct {
	space vec.Space
	calls int
}

func (s *sleeper) Space() vec.Space { return s.space }
func (s *sleeper) Samples() int     { return 100 }

func (s *sleeper) Evaluate(_ vec.Vector, segments []core.Segment) error {
	if s.calls++; s.calls == 1 || s.calls == 3 {
		time.Sleep(time.Second)
	}
	time.Sleep(time.Duration(3+len(segments[0].Rows)) * time.Millisecond)
	return nil
}

// fitting is a subject with memory for so many samples.
func fitting(most int) Subject {
	return func(batch int, use func(core.Objective, vec.Vector) error) error {
		if batch > most {
			return &linalg.OutOfMemoryError{}
		}
		space := linalg.NewHost(1)
		return use(&sleeper{space: space}, space.New(1))
	}
}

func TestSweepOnAFakeClock(t *testing.T) {
	for _, c := range []struct {
		limit    time.Duration
		most     int
		relative []float64
		stopped  string
	}{
		{time.Second, 100, []float64{1, 1.25, 1.75, 2.75, 3.25}, ""},
		{12 * time.Millisecond, 100, []float64{1, 1.25, 1.75}, "8 samples would take about 0.014 s"},
		{time.Second, 2, []float64{1, 1.25}, "with 4 samples this run needs"},
	} {
		synctest.Test(t, func(t *testing.T) {
			curve, err := Sweep{Batches: Doublings(10), Spend: 200 * time.Millisecond, Limit: c.limit}.Run(t.Context(), fitting(c.most))
			var relative []float64
			for _, p := range curve.Points {
				relative = append(relative, curve.Relative(p))
			}
			if err != nil || !slices.Equal(relative, c.relative) || !strings.Contains(curve.Stopped, c.stopped) || c.stopped == "" && curve.Stopped != "" {
				t.Errorf("got %v, %q, %v; want %v, %q", relative, curve.Stopped, err, c.relative, c.stopped)
			}
		})
	}
}

func TestSweepFailsWithNothingToShow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sweep := Sweep{Batches: []int{1}, Spend: time.Hour, Limit: time.Hour}
		if _, err := sweep.Run(t.Context(), fitting(0)); err == nil {
			t.Error("no size fits, yet there is no error")
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		if _, err := sweep.Run(ctx, fitting(1)); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v, want the context's error", err)
		}
	})
}
