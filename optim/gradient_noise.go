package optim

import (
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// gradientNoise estimates the sampling noise of a batch gradient from how far its segments disagree. That stands in
// for the variance over single samples, which an objective does not give.
type gradientNoise struct {
	space     vec.Space
	wanted    bool
	gradients [maxSegments]vec.Vector
	products  [maxSegments * maxSegments]float64
}

func newGradientNoise(c *setup) gradientNoise {
	s := c.settings
	return gradientNoise{space: c.space, wanted: s.Method == methodLBFGS && (s.LineSearch == searchArmijo || s.GrowTo > 0 && s.Growth == growthWithNoise)}
}

// estimate is the variance of the batch gradient g over ‖g‖², or 0 if it is not wanted or the segments cannot tell.
// For J segments with fractions pⱼ of the batch, the variance is Σ pⱼ·‖gⱼ − g‖² / (J−1).
func (s *gradientNoise) estimate(segments []core.Segment, size int) (float64, error) {
	if !s.wanted {
		return 0, nil
	}
	gradients := s.gradients[:len(segments)]
	for i, segment := range segments {
		gradients[i] = segment.Gradient
	}
	count := len(gradients)
	s.space.Dots(s.products[:count*count], gradients, gradients)
	if err := s.space.Wait(); err != nil {
		return 0, err
	}
	var meanSquare, squareOfMean float64
	for i, a := range segments {
		p := fraction(a, size)
		meanSquare += p * s.products[i*count+i]
		for j, b := range segments {
			squareOfMean += p * fraction(b, size) * s.products[i*count+j]
		}
	}
	if noise := (meanSquare/squareOfMean - 1) / float64(count-1); positive(noise) {
		return noise, nil
	}
	return 0, nil
}
