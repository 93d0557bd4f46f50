package optim

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
)

// What CheckGradient looks at, at most.
const (
	checkedRows    = 100
	checkedWeights = 200
)

// CheckGradient compares f's gradient at w with central differences of its value, and returns an error that names
// the first weight at which they disagree by more than about 1e-5 of the derivative. It also checks that equal calls
// give equal results. Of a large problem it takes a fixed random choice of 100 rows and 200 weights. w is not changed.
//
// Choose a w with no symmetry, and away from a minimum and from kinks: at zeros, many mistakes vanish.
func (f Sum) CheckGradient(w []float64) error {
	if f.Evaluate == nil || f.Samples < 1 || len(w) == 0 {
		return errors.New("the sum needs an Evaluate function, samples and weights")
	}
	random := rand.New(rand.NewPCG(1, 1))
	choose := func(n, most int) []int { return slices.Sorted(slices.Values(random.Perm(n)[:min(n, most)])) }
	rows, w := choose(f.Samples, checkedRows), slices.Clone(w)
	gradient, scratch := make([]float64, len(w)), make([]float64, len(w))
	value, err := f.Evaluate(w, rows, gradient)
	again, errAgain := f.Evaluate(w, rows, scratch)
	switch {
	case err != nil || errAgain != nil:
		return errors.Join(err, errAgain)
	case !finite(value) || slices.ContainsFunc(gradient, notFinite):
		return errors.New("the value or the gradient is not finite")
	case value != again || !slices.Equal(gradient, scratch):
		return errors.New("two equal calls of Evaluate gave different results")
	}
	for _, i := range choose(len(w), checkedWeights) {
		err := checkDerivative(i, w[i], gradient[i], func(x float64) (float64, error) {
			defer func(old float64) { w[i] = old }(w[i])
			w[i] = x
			clear(scratch)
			return f.Evaluate(w, rows, scratch)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// checkDerivative shortens the difference until it agrees, since no one length suits every scale. It stops where
// rounding in the values would excuse more than the longest length had to be excused.
func checkDerivative(i int, x, derivative float64, value func(float64) (float64, error)) error {
	const tolerance, rounding = 1e-5, 1e-14
	nearest := math.NaN()
	for tries, h := 0, 1e-3*max(1, math.Abs(x)); tries < 7; tries, h = tries+1, h/10 {
		above, errAbove := value(x + h)
		below, errBelow := value(x - h)
		if err := errors.Join(errAbove, errBelow); err != nil {
			return err
		}
		slope, noise := (above-below)/(2*h), rounding*max(math.Abs(above), math.Abs(below))/h
		gap := math.Abs(slope - derivative)
		if finite(slope) && gap <= tolerance*math.Abs(derivative)+noise {
			if !(noise > math.Abs(nearest-derivative)/10) { // an earlier gap that only this noise hides is real
				return nil
			}
			break
		}
		if finite(slope) && !(gap >= math.Abs(nearest-derivative)) {
			nearest = slope
		}
	}
	return fmt.Errorf("the derivative by weight %d is %.8g, but differences of the value give %.8g", i, derivative, nearest)
}
