// Package selftest checks a device against the reference kernels, and measures how fast it trains.
package selftest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/devicetest"
)

// Suite is what to run, and on which device.
type Suite struct {
	Found []string // lines to print first

	// Open makes a new device. Each check gets its own, so that one failure does not cause the next.
	Open   func() (device.Device, error)
	Checks []devicetest.Check

	Networks []Network
	Batch    int
	Duration time.Duration // the least time for which each network is timed
}

// emulatedBatch keeps the timing short where it only shows that the networks run.
const emulatedBatch = 2

// Run prints a line for each check and, if all pass, one for each network's speed.
func (s Suite) Run(ctx context.Context, out io.Writer) error {
	for _, line := range s.Found {
		if _, err := fmt.Fprintln(out, line); err != nil {
			return err
		}
	}
	var name string
	if err := s.onDevice(func(dev device.Device) error { name = dev.Name(); return nil }); err != nil {
		return err
	}
	if _, err := fmt.Fprintf(out, "device: %s\n\n", name); err != nil {
		return err
	}
	failed, err := s.check(ctx, out)
	if err != nil {
		return err
	}
	if failed > 0 {
		return fmt.Errorf("%d of %d checks failed on %s: do not trust what it trains", failed, len(s.Checks), name)
	}

	var caveat string
	if strings.Contains(name, "emulated") {
		s.Batch, s.Duration, caveat = emulatedBatch, 0, " (meaningless: the device is emulated)"
	}
	if _, err := fmt.Fprintf(out, "\nAll %d checks passed.\n\nSGD steps on random pixels, batch %d:\n", len(s.Checks), s.Batch); err != nil {
		return err
	}
	return s.time(ctx, out, caveat)
}

func (s Suite) check(ctx context.Context, out io.Writer) (failed int, err error) {
	for _, check := range s.Checks {
		if err := ctx.Err(); err != nil {
			return failed, err
		}
		line := "ok    " + check.Name
		if err := s.onDevice(check.Run); err != nil {
			failed++
			line = fmt.Sprintf("FAIL  %s: %v", check.Name, err)
		}
		if _, err := fmt.Fprintln(out, line); err != nil {
			return failed, err
		}
	}
	return failed, nil
}

// time goes on past a network that fails: a small device may lack the memory for only the largest.
func (s Suite) time(ctx context.Context, out io.Writer, caveat string) error {
	var failures []error
	for _, network := range s.Networks {
		var rate float64
		err := s.onDevice(func(dev device.Device) (err error) {
			rate, err = network.speed(ctx, dev, s.Batch, s.Duration)
			return err
		})
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err != nil {
			failures = append(failures, fmt.Errorf("timing %s: %w", network.Name, err))
		} else if _, err := fmt.Fprintf(out, "%-13s %10.0f samples/s%s\n", network.Name, rate, caveat); err != nil {
			return err
		}
	}
	return errors.Join(failures...)
}

func (s Suite) onDevice(use func(device.Device) error) error {
	dev, err := s.Open()
	if err != nil {
		return err
	}
	return errors.Join(use(dev), dev.Close())
}
