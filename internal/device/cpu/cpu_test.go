package cpu

import (
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
	"github.com/nntrain/nntrain/internal/device/devicetest"
	"github.com/nntrain/nntrain/internal/graph/op"
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/optim/vec"
)

func open(t testing.TB, isa kernel.Set, threads int) *Device {
	d := NewWith(isa, threads)
	t.Cleanup(func() { _ = d.Close() })
	return d
}

// Package program runs the same checks on the best set. Here the next best gets them, with more threads than
// they have samples. Without AVX-512 that is the plain Go set, which is spared the slow checks.
func TestNextInstructionSet(t *testing.T) {
	sets := kernel.Available()
	isa := sets[max(len(sets)-2, 0)]
	for i, c := range devicetest.Checks() {
		if testing.Short() && i%8 > 0 || c.Slow && isa == kernel.Plain {
			continue
		}
		t.Run(isa.String()+"/"+c.Name, func(t *testing.T) {
			if err := c.Run(open(t, isa, []int{1, 7, 2}[i%3])); err != nil {
				t.Fatal(err)
			}
		})
	}
}

func TestThreadPoolRunsEveryPartOnceAlsoAfterSleeping(t *testing.T) {
	threads := open(t, kernel.Plain, 5).threads
	for round := range 300 {
		if round%100 == 99 {
			time.Sleep(50 * time.Millisecond)
		}
		n := 1 + round*97%20000
		visits := make([]int, n)
		visit := func(_ *worker, lo, hi int) {
			for i := lo; i < hi; i++ {
				visits[i]++
			}
		}
		threads.spread(n, 100, visit)
		threads.sweep(n, visit)
		var tasks atomic.Int64
		threads.forEach(round, func(*worker, int) { tasks.Add(1) })
		if slices.Min(visits) != 2 || slices.Max(visits) != 2 || tasks.Load() != int64(round) {
			t.Fatalf("round %d: items had %d to %d visits, and %d tasks ran", round, slices.Min(visits), slices.Max(visits), tasks.Load())
		}
	}
}

func TestAPanicOnAnyThreadReachesTheCaller(t *testing.T) {
	defer func() {
		if report, _ := recover().(string); !strings.HasPrefix(report, "broken") {
			t.Errorf("recovered %q", report)
		}
	}()
	open(t, kernel.Plain, 3).threads.each(func(w *worker) {
		if w.index > 0 {
			panic("broken")
		}
		time.Sleep(10 * time.Millisecond) // so that other threads take the other parts
	})
}

func TestOutOfMemoryReportsTheWholeNeed(t *testing.T) {
	d := open(t, kernel.Plain, 1)
	d.budget = 1000
	small, huge := d.New(10), d.New(1<<40)
	pool := op.MaxPool{Window: op.Window{Height: 2, Width: 2, Stride: 2}}
	layer := d.Layer(device.Spec{Op: pool, In: []device.Operand{batch(1, 2)}, Result: batch(1, 1), MaxRows: 5})
	layer.Forward(device.Pass{Rows: 5}, &device.Tensors{In: []vec.Vector{huge}, Out: small})
	d.Combine(huge, nil, nil)

	var short *linalg.OutOfMemoryError
	if err := d.Wait(); !errors.As(err, &short) || short.Needed != 4*(10+1<<40+5) {
		t.Fatalf("got %v", err)
	}
}

func TestTheVariableChoosesTheInstructionSet(t *testing.T) {
	t.Setenv(SetVariable, "Plain")
	if d := New(1); d.Name() != "cpu (plain, 1 thread)" || d.Wait() != nil {
		t.Errorf("got %s, %v", d.Name(), d.Wait())
	}
	t.Setenv(SetVariable, "sse")
	if err := New(1).Wait(); err == nil || !strings.Contains(err.Error(), SetVariable) {
		t.Errorf("got %v", err)
	}
}
