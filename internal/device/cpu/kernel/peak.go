package kernel

// peakChains is how many independent vectors of sums the peak kernel keeps.
const peakChains = 12

type spin struct {
	rounds int
	sums   [peakChains]float32
}

// Peak multiplies and adds in registers, as fast as the core can, and returns how many operations that was.
func (s Set) Peak(rounds int) (operations int) {
	s.peak(&spin{rounds: max(rounds, 1)})
	return 2 * rounds * peakChains * s.Lanes()
}

func peakPlain(k *spin) {
	for range k.rounds {
		for i := range k.sums {
			k.sums[i] += k.sums[i] * 1e-3
		}
	}
}
