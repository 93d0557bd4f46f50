package cpu

import (
	"unsafe"

	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
	"github.com/nntrain/nntrain/internal/machine"
	"github.com/nntrain/nntrain/optim/vec"
)

const lineValues = 16 // 32-bit values in a cache line

type word interface{ float32 | int32 }

// aligned returns n zeros that start on a cache line. All that a kernel multiplies comes from here, for the slack.
func aligned[T word](n int) []T {
	all := machine.Large[T](n + lineValues + kernel.Slack)
	skip := int(-uintptr(unsafe.Pointer(&all[0])) / 4 % lineValues)
	return all[skip : skip+n : skip+n]
}

// allocate counts n values against the device's budget, and returns nil once that is spent.
func allocate[T word](d *Device, n int) []T {
	d.allocated += 4 * int64(n)
	if d.failed() {
		return nil
	}
	return aligned[T](n)
}

// memory is a vec.Memory.
type memory struct {
	values []float32
	n      int
}

func (m *memory) Len() int { return m.n }

// floats returns v's elements; nil for none.
func floats(v vec.Vector) []float32 {
	if v.IsNone() {
		return nil
	}
	return v.Memory.(*memory).values[v.Offset : v.Offset+v.Len : v.Offset+v.Len]
}

// scratch is temporary room that layers share. It reaches its final size during the first step.
type scratch []float32

// take returns n values with any content.
func (s *scratch) take(n int) []float32 {
	if len(*s) < n {
		*s = aligned[float32](n)
	}
	return (*s)[:n:n]
}

func (s *scratch) zeros(n int) []float32 {
	values := s.take(n)
	clear(values)
	return values
}

// samples returns samples lo to hi of x, where each has size values.
func samples[T word](x []T, size, lo, hi int) []T { return x[lo*size : hi*size : hi*size] }

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// even returns the size of the fewest even parts of n that are at most limit, in multiples of unit.
func even(n, limit, unit int) int { return ceilDiv(n, ceilDiv(n, limit)*unit) * unit }
