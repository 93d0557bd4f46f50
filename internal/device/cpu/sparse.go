package cpu

import (
	"math"

	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
	"github.com/nntrain/nntrain/internal/graph/op"
)

// sparseConv is the backward pass of a convolution that max pooling follows. Only each window's winner has a
// gradient, and ReLU silences many of those, so it lists the few terms that count and skips the rest.
type sparseConv struct {
	patches
	group   int
	windows []int32 // origin of each pooling window's first patch, in a group
	members []int32 // origins of a window's patches, from the first
}

// suitsSparse compares estimated cycles for one pooled value, where the dense pass saves the given factor.
func suitsSparse(b *block, saving float64) bool {
	const listing, multiplyAdd = 4, 0.5
	lanes := b.isa.Lanes()
	dense := multiplyAdd * float64(b.Pool*b.Pool*b.PatchSize()*ceilDiv(b.Outputs, lanes)) / float64(b.Outputs) / saving
	terms := 1.5 * multiplyAdd * float64(b.KernelH*ceilDiv(b.KernelW*b.In.Channels, lanes))
	if b.Activation == op.ActivationNamed("relu") {
		terms *= 0.7
	}
	return b.weightGradient && listing+terms < dense
}

func newSparseConv(p patches) *sparseConv {
	group := max(sparseValues/p.frame.outer.Size(), ceilDiv(16, positions(p.out)))
	return &sparseConv{
		patches: p, group: group,
		windows: lattice(axis{group, p.frame.outer.Size()}, axis{p.out.Height, p.Pool * p.stepDown}, axis{p.out.Width, p.Pool * p.stepOn}),
		members: lattice(axis{p.Pool, p.stepDown}, axis{p.Pool, p.stepOn}),
	}
}

func (s *sparseConv) backward(c *call) {
	sum := s.backwardInParts(c, s.group, func(w *worker, partial []float32, lo, hi int) {
		dy, argmax := s.outputs(c.dy, lo, hi), samples(s.argmax, s.out.Size(), lo, hi)
		s.listByOutput(w, dy, argmax)
		w.Sparse(&kernel.Sparse{
			Rows: w.rows, Entries: w.entries, Runs: s.KernelH, Cols: s.run,
			B: s.frame.around(w, &w.padded, s.inputs(c.x, lo, hi)), BStride: s.frame.pitch(), C: partial, CStride: s.run,
		})
		if !s.inputGradient {
			return
		}
		dx := s.inputs(c.dx, lo, hi)
		canvas := s.frame.canvas(w, dx)
		clear(canvas)
		s.listByPatch(w, dy, argmax)
		runs := s.KernelH
		if len(c.weight) > sparseValues {
			runs = 1 // so that the weights in use stay in the cache
		}
		for kh := 0; kh < s.KernelH; kh += runs {
			w.Sparse(&kernel.Sparse{
				Rows: w.rows, Entries: w.entries, Runs: runs, Cols: s.run,
				B: c.weight[kh*s.run:], BStride: s.run, C: canvas[kh*s.frame.pitch():], CStride: s.frame.pitch(),
			})
		}
		s.frame.crop(w, dx, canvas)
	})
	s.storeWeightGradient(c, sum)
}

// listByOutput lists, for each output's row of weights, the patches that won.
func (s *sparseConv) listByOutput(w *worker, dy []float32, argmax []int32) {
	outputs := s.Outputs
	windows := s.windows[:len(dy)/outputs]
	w.entries, w.rows = resize(w.entries, len(s.windows)*outputs), resize(w.rows, outputs)
	for oc := range w.rows {
		start := oc * len(windows)
		count := listColumn(w.entries[start:], windows, s.members, dy[oc:], argmax[oc:], outputs)
		w.rows[oc] = kernel.SparseRow{Start: int32(start), End: int32(start + count), Target: int32(oc * s.PatchSize())}
	}
}

// listColumn lists one output's entries. It is kept apart so that its few variables stay in registers.
//
//go:noinline
func listColumn(entries []kernel.Entry, windows, members []int32, dy []float32, argmax []int32, stride int) (count int) {
	argmax = argmax[:len(dy)]
	i := 0
	for _, window := range windows {
		gradient := dy[i]
		entries[count] = kernel.Entry{Offset: window + members[argmax[i]], Weight: gradient}
		count += nonZero(gradient)
		i += stride
	}
	return count
}

// listByPatch lists, for each patch, the outputs for which it won.
func (s *sparseConv) listByPatch(w *worker, dy []float32, argmax []int32) {
	outputs, size, members := s.Outputs, int32(s.PatchSize()), len(s.members)
	windows := s.windows[:len(dy)/outputs]
	w.entries, w.rows = resize(w.entries, len(s.windows)*members*outputs), resize(w.rows, len(s.windows)*members)[:len(windows)*members]
	entries := w.entries
	for q, window := range windows {
		rows := w.rows[q*members:][:members]
		for m := range rows {
			start := int32((q*members + m) * outputs)
			rows[m] = kernel.SparseRow{Start: start, End: start, Target: window + s.members[m]}
		}
		won := argmax[q*outputs:][:outputs]
		for oc, gradient := range dy[q*outputs:][:outputs] {
			row := &rows[won[oc]]
			entries[row.End] = kernel.Entry{Offset: int32(oc) * size, Weight: gradient}
			row.End += int32(nonZero(gradient))
		}
	}
}

// nonZero is 1 or 0, without a branch that could not be predicted.
func nonZero(x float32) int { return int(-uint64(math.Float32bits(x)<<1) >> 63) }
