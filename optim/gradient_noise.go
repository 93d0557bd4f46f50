package optim

import (
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/vec"
)

// spread estimates the sampling noise of a batch gradient from how far its segments disagree. It stands in for the
// variance over single samples, which an objective does not give.
type spread struct {
	space     vec.Space
	gradients []vec.Vector
	shares    []float64
	products  [3 * 3]float64
}

// newSpread returns nil if no setting has a use for it.
func newSpread(space vec.Space, s Settings) *spread {
	if s.Method != methodLBFGS || s.LineSearch != searchArmijo && s.GrowTo == 0 {
		return nil
	}
	return &spread{space: space, gradients: make([]vec.Vector, 0, 3), shares: make([]float64, 0, 3)}
}

// noise is the variance of the batch gradient g over ‖g‖², or 0 if the segments cannot tell. For J segments with
// shares pⱼ of the batch, the variance is Σ pⱼ·‖gⱼ − g‖² / (J−1).
func (s *spread) noise(segments []problem.Segment, size int) (float64, error) {
	gradients, shares := s.gradients, s.shares
	for _, segment := range segments {
		if !segment.Extra {
			gradients, shares = append(gradients, segment.Gradient), append(shares, share(segment, size))
		}
	}
	count := len(gradients)
	s.space.Dots(s.products[:count*count], gradients, gradients)
	if err := s.space.Wait(); err != nil {
		return 0, err
	}
	var meanSquare, squareOfMean float64
	for i, p := range shares {
		meanSquare += p * s.products[i*count+i]
		for j, q := range shares {
			squareOfMean += p * q * s.products[i*count+j]
		}
	}
	if noise := (meanSquare/squareOfMean - 1) / float64(count-1); positive(noise) {
		return noise, nil
	}
	return 0, nil
}
