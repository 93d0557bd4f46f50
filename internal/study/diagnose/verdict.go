package diagnose

import (
	"fmt"
	"slices"
)

// A size measures curvature well if GoodShare of its sampled vectors are good: their cosine reaches a threshold,
// and their norm is within a factor of GoodFactor of the true one.
const (
	GoodShare  = 0.9
	GoodFactor = 2.0
)

// Good is the share of the group's vectors that are good, given the least cosine.
func (g Group) Good(cosine float64) float64 {
	good := 0
	for i, ratio := range g.Ratios {
		if g.Cosines[i] >= cosine && ratio >= 1/GoodFactor && ratio <= GoodFactor {
			good++
		}
	}
	return float64(good) / float64(len(g.Ratios))
}

// Smallest returns the smallest size that measures curvature well at all the points, as all larger ones must too.
func Smallest(cosine float64, points ...Point) (size Size, found bool) {
	for i, group := range slices.Backward(points[0].Groups) {
		if slices.ContainsFunc(points, func(p Point) bool { return p.Groups[i].Good(cosine) < GoodShare }) {
			break
		}
		size, found = group.Size, true
	}
	return size, found
}

// CSV has a row for each sampled vector.
func CSV(points []Point) []byte {
	text := []byte("epochs,step_length,batch_size,overlap_size,repeat,cosine,ratio\n")
	for _, p := range points {
		for _, g := range p.Groups {
			for i, cosine := range g.Cosines {
				text = fmt.Appendf(text, "%d,%g,%d,%d,%d,%g,%g\n", p.Epochs, p.Step, g.Batch, g.Overlap, i+1, cosine, g.Ratios[i])
			}
		}
	}
	return text
}
