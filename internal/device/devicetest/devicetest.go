// Package devicetest holds the checks that every device must pass. They return errors and need no files, so
// they run in a binary as well as in a test.
//
// A device is compared with Gorgonia's tape machine in float64 (cases.go, graphs.go), with results stored from PyTorch
// (pytorch.go), and with the wording of its contract (space.go, contract.go).
package devicetest

import (
	"fmt"
	"math"

	"github.com/nntrain/nntrain/internal/device"
)

// Check is one test of a device. Run takes memory that only Close returns, so give each a new device.
type Check struct {
	Name string
	Slow bool // takes much longer than the others
	Run  func(device.Device) error
}

// Checks returns all checks, the most basic first.
func Checks() []Check {
	checks := []Check{
		{Name: "space", Run: func(dev device.Device) error { return CheckSpace(dev) }},
		{Name: "matrix products", Run: checkMultiply},
		{Name: "inverses", Run: checkInvert},
		{Name: "patches", Run: checkPatches},
		{Name: "cross-entropy", Run: checkCrossEntropy},
		{Name: "elementwise ops", Run: checkMaps},
		{Name: "pooling ties", Run: checkPoolingTies},
		{Name: "extreme activations", Run: checkExtremeActivations},
	}
	for _, c := range cases() {
		checks = append(checks, Check{Name: "tape/" + c.name, Slow: c.slow, Run: c.check})
	}
	for seed := range uint64(8) {
		checks = append(checks, RandomCheck(seed))
	}
	for _, t := range torchNetworks() {
		checks = append(checks, Check{Name: "pytorch/" + t.name, Slow: t.slow, Run: t.check})
	}
	for _, t := range torchTrainings() {
		checks = append(checks, Check{Name: "pytorch/ten steps of " + t.Method, Run: func(dev device.Device) error {
			return checkTraining(dev, t)
		}})
	}
	for _, r := range optimizerRuns() {
		checks = append(checks, Check{Name: "optimizers/" + r.name, Run: r.check})
	}
	return checks
}

// tolerance is the error allowed in a float32 result, as a share of its tensor's largest entry.
const tolerance = 1e-4

// within reports the worst entry of got if it is farther than limit from want. NaN is never within a limit.
func within(what string, got, want []float64, limit float64) error {
	if len(got) != len(want) {
		return fmt.Errorf("%s has %d elements, want %d", what, len(got), len(want))
	}
	wrong, worst := 0, 0
	for i := range want {
		if distance := math.Abs(got[i] - want[i]); !(distance <= limit) {
			if wrong == 0 || distance > math.Abs(got[worst]-want[worst]) {
				worst = i
			}
			wrong++
		}
	}
	if wrong == 0 {
		return nil
	}
	return fmt.Errorf("%s[%d] is %.8g, want %.8g ± %.2g (%d of %d are wrong)", what, worst, got[worst], want[worst], limit, wrong, len(want))
}

// near compares two numbers to a relative tolerance.
func near(what string, got, want, relative float64) error {
	return within(what, []float64{got}, []float64{want}, relative*math.Abs(want))
}

// gradientScale is what a gradient tensor's error is measured against: its largest entry. Some are zero in exact
// arithmetic, such as that of a bias before batch normalisation; their rounding noise follows the whole gradient.
func gradientScale(largestOfTensor, largestOfAll float64) float64 {
	if largestOfTensor < 1e-9*largestOfAll {
		return largestOfAll / 10
	}
	return largestOfTensor
}

func largest(values []float64) float64 {
	m := 0.0
	for _, v := range values {
		m = max(m, math.Abs(v))
	}
	return m
}
