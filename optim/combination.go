package optim

import "errors"

// checkCombination refuses options of L-BFGS that cannot work together.
func (s Settings) checkCombination() error {
	switch reduces, damps := s.VarianceReduction, s.Damping > 0; {
	case s.Method != methodLBFGS:
		return nil
	case reduces && s.LineSearch != searchNone:
		return errors.New("variance reduction cannot have a line search, which tests the batch's own loss")
	case reduces && s.WeightDecay != 0:
		return errors.New("variance reduction cannot have weight decay, which is no part of the loss that it watches")
	case reduces && s.Pairs == pairsNaive:
		return errors.New("variance reduction takes its pairs from the overlap, so they cannot be naive")
	case reduces && s.GrowTo > 0:
		return errors.New("variance reduction removes the noise that would make a batch grow: use one of the two")
	case damps && s.Scaling == scalingLayerwise:
		return errors.New("damping needs a starting matrix that is a multiple of the identity, and layerwise scaling is not")
	case damps && s.Memory == None:
		return errors.New("damping changes pairs, and a memory of 0 keeps none")
	}
	return nil
}
