// Package kernel holds the CPU's micro-kernels. Each has a contract, a plain Go reference that is its specification
// and its fallback, and generated assembly for every instruction set. Sizes and strides count elements.
//
// The exported methods check their slices' lengths before they run assembly. Tables of offsets are the
// exception: the caller vouches for them, and the references, which index slices, test that.
package kernel

import (
	"slices"

	"golang.org/x/sys/cpu"
)

//go:generate go run -C _generate .

// Slack is how many values past the end of B Gemm and Sparse may read, and then ignore. The memory must be there.
// It saves AVX2's masked loads, which some processors take ten cycles for.
const Slack = 7

// Set is an instruction set.
type Set int

// The instruction sets, with the better one later.
const (
	Plain Set = iota
	NEON
	AVX2
	AVX512
	setCount
)

func (s Set) String() string { return [...]string{"plain", "neon", "avx2", "avx512"}[s] }

// Available lists the sets that this build can run on this processor, with the best one last.
func Available() []Set {
	avx2 := cpu.X86.HasAVX2 && cpu.X86.HasFMA
	supported := [setCount]bool{
		Plain:  true,
		NEON:   true,
		AVX2:   avx2,
		AVX512: avx2 && cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasBMI2,
	}
	return slices.DeleteFunc([]Set{Plain, NEON, AVX2, AVX512}, func(s Set) bool {
		return !supported[s] || geometries[s].lanes == 0
	})
}

// geometry holds the block sizes that a set's assembly was generated with.
type geometry struct {
	lanes  int
	panel  int // most columns of a Gemm
	tile   int // side of a transposed tile
	sparse sparseWidths
}

// sparseWidths gives, by number of runs, the most columns that Sparse takes at once; 0 where it has no code.
type sparseWidths [6]int

var plainGeometry = geometry{lanes: 1, panel: 64, tile: 1, sparse: sparseWidths{1: 1 << 20}}

// Lanes is the number of float32 in a vector.
func (s Set) Lanes() int { return geometries[s].lanes }

// Panel is the most columns that one Gemm may have.
func (s Set) Panel() int { return geometries[s].panel }

// Mode says what a kernel does with its destination.
type Mode int

// The modes.
const (
	Overwrite Mode = iota
	Accumulate
)

// AccumulateIf returns Accumulate if the condition holds, and Overwrite if not.
func AccumulateIf(condition bool) Mode {
	if condition {
		return Accumulate
	}
	return Overwrite
}

func (m Mode) put(dst *float32, value float32) {
	if m == Accumulate {
		value += *dst
	}
	*dst = value
}

// need panics unless x has n ≥ 1 elements.
func need[T float32 | int32 | uint8](x []T, n int) { _ = x[n-1] }

// extent is the length of a slice that holds rows of cols elements, stride apart.
func extent(rows, stride, cols int) int {
	if rows < 1 || cols < 1 || stride < 0 {
		panic("kernel: an empty or reversed block")
	}
	return (rows-1)*stride + cols
}

func needAll(n int, xs ...[]float32) {
	for _, x := range xs {
		need(x, n)
	}
}
