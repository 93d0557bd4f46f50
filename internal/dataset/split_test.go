package dataset

import (
	"math"
	"slices"
	"testing"
)

func TestTheValidationSplitIsStratified(t *testing.T) {
	sizes := []int{700, 250, 49, 1}
	var labels []int32
	for class, size := range sizes {
		labels = append(labels, slices.Repeat([]int32{int32(class)}, size)...)
	}
	kept, held := (&Samples{Labels: labels}).Split(200)
	all := slices.Compact(slices.Sorted(slices.Values(slices.Concat(kept, held))))
	if len(held) != 200 || len(kept) != 800 || len(all) != 1000 {
		t.Fatalf("%d kept and %d held, %d different", len(kept), len(held), len(all))
	}
	counts := make([]float64, len(sizes))
	for _, row := range held {
		counts[labels[row]]++
	}
	for class, size := range sizes {
		if !(math.Abs(counts[class]-float64(size)/5) < 1) {
			t.Errorf("class %d gives %v of its %d rows", class, counts[class], size)
		}
	}
	if middle := held[70]; middle < 280 || middle > 420 {
		t.Errorf("the first class is not sampled evenly: its median row is %d", middle)
	}
}
