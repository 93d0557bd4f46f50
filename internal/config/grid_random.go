package config

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
	"gonum.org/v1/gonum/stat/samplemv"
)

// spareDraws is how many points a random search may look at for each setting. Short lists repeat themselves.
const spareDraws = 20

// isDrawn reports whether a random search draws from the axis. Those that make a method or repeat a setting are crossed.
func (x *expansion) isDrawn(a axis) bool {
	return x.Search == randomSearch && !slices.ContainsFunc(append([]string{optimizerKey, seedKey}, x.Compare...), a.varies)
}

// draw adds the first Draws different settings of a scrambled Halton sequence, each with all choices of the axes in
// rest. A longer search thus begins with the settings of a shorter one.
func (x *expansion) draw(chosen entries, optimizer string, drawn, rest []axis) error {
	for _, a := range drawn {
		for _, choice := range a.domainFor(optimizer).choices {
			if err := x.checkValues(choice); err != nil {
				return err
			}
		}
	}
	// The first dimensions are the most even, so the learning rate takes the first, and ranges the next.
	turn := func(a axis) int {
		if a.name == rateKey {
			return -1
		}
		return min(1, len(a.domainFor(optimizer).choices))
	}
	drawn = slices.SortedFunc(slices.Values(drawn), func(a, b axis) int { return cmp.Or(turn(a)-turn(b), cmp.Compare(a.name, b.name)) })
	points := mat.NewDense(spareDraws*x.Draws, len(drawn), nil)
	samplemv.Halton{Kind: samplemv.Owen, Q: distmv.NewUnitUniform(len(drawn), nil), Src: rand.NewPCG(x.SearchSeed, 0)}.Sample(points)

	settings := map[string]bool{}
	for i := 0; i < points.RawMatrix().Rows && len(settings) < x.Draws; i++ {
		next := maps.Clone(chosen)
		for j, a := range drawn {
			next = x.with(next, a.domainFor(optimizer).at(points.At(i, j)))
		}
		if err := x.walk(next, rest); err != nil {
			return err
		}
		settings[x.latest] = true
	}
	return nil
}

// at is the choice at a fraction of the way through the domain.
func (d domain) at(fraction float64) entries {
	if d.within != nil {
		return d.within.choiceAt(fraction)
	}
	return d.choices[min(int(fraction*float64(len(d.choices))), len(d.choices)-1)]
}
