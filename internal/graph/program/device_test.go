package program_test

import (
	"testing"

	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/device/cpu"
	"github.com/nntrain/nntrain/internal/device/devicetest"
)

func newCPU(t *testing.T, threads int) device.Device {
	dev := cpu.New(threads)
	t.Cleanup(func() { check(t, dev.Close()) })
	return dev
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestOnCPU(t *testing.T) {
	for i, c := range devicetest.Checks() {
		t.Run(c.Name, func(t *testing.T) {
			if c.Slow && testing.Short() {
				t.Skip("slow")
			}
			t.Parallel()
			check(t, c.Run(newCPU(t, []int{2, 3, 1, 2}[i%4])))
		})
	}
}

func TestRandomNetworksMatchTheTapeMachine(t *testing.T) {
	for seed := uint64(100); seed < 160; seed++ {
		if c := devicetest.RandomCheck(seed); !testing.Short() || seed%10 == 0 {
			t.Run(c.Name, func(t *testing.T) { check(t, c.Run(newCPU(t, 1+int(seed%3)))) })
		}
	}
}
