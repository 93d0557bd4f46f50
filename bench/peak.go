package main

import (
	"slices"
	"sync"
	"time"

	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
	"github.com/nntrain/nntrain/internal/graph"
	"github.com/nntrain/nntrain/internal/graph/op"
)

// measurePeak returns the most floating-point operations a second that so many threads reach in registers alone.
func measurePeak(threads int, avx2 bool) (peak float64) {
	const tries, rounds = 15, 1 << 23
	sets := kernel.Available()
	set := sets[len(sets)-1]
	if avx2 && slices.Contains(sets, kernel.AVX2) {
		set = kernel.AVX2
	}
	for range tries {
		var group sync.WaitGroup
		start := time.Now()
		for range threads - 1 {
			group.Go(func() { set.Peak(rounds) })
		}
		operations := set.Peak(rounds)
		group.Wait()
		peak = max(peak, float64(threads*operations)/time.Since(start).Seconds())
	}
	return peak
}

// directOperations counts a sample's multiplications and additions as direct convolution would do them.
// Winograd's method and the sparse backward pass do fewer, so a share of the peak can pass 100%.
func directOperations(g *graph.Graph) (operations float64) {
	for _, s := range g.Steps {
		if _, ok := s.Op.(op.Conv); !ok {
			continue
		}
		products := 1
		if s.Backward && s.DIn[0] != nil { // the first layer has no input gradient
			products = 2
		}
		operations += float64(2 * products * s.Out.Size * s.InShapes[1].Size())
	}
	return operations
}
