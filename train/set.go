package train

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/nntrain/nntrain/data"
)

// checkSamples tests what the kernels take for granted of a set's samples, and returns their number.
func checkSamples(set *data.Set) (int, error) {
	if set == nil {
		return 0, errors.New("the set is nil")
	}
	shape, values := set.Shape, len(set.Pixels)+len(set.Values)
	size := float64(shape.Channels) * float64(shape.Height) * float64(shape.Width) // cannot overflow
	switch {
	case min(shape.Channels, shape.Height, shape.Width) < 1:
		return 0, fmt.Errorf("the set's Shape is %+v: each size must be at least 1", shape)
	case values == 0:
		return 0, errors.New("the set has no samples")
	case set.Pixels != nil && set.Values != nil:
		return 0, errors.New("the set has both Pixels and Values: one must be nil")
	case size > float64(values) || values%shape.Size() != 0:
		return 0, fmt.Errorf("the set has %d values, which is not a whole number of samples of %.0f", values, size)
	}
	if i := slices.IndexFunc(set.Values, notFinite); i >= 0 {
		return 0, fmt.Errorf("value %d of sample %d is %v: it must be finite", i%shape.Size(), i/shape.Size(), set.Values[i])
	}
	return values / shape.Size(), checkScales(set)
}

func checkScales(set *data.Set) error {
	if channels := set.Shape.Channels; len(set.Mean) != channels || len(set.Std) != channels {
		return fmt.Errorf("the set has %d values in Mean and %d in Std, and needs %d in each, one a channel: "+
			"zeros and ones leave the samples as they are", len(set.Mean), len(set.Std), channels)
	}
	for c, std := range set.Std {
		if notFinite(float32(set.Mean[c])) || std <= 0 || notFinite(float32(std)) || notFinite(float32(1/std)) {
			return fmt.Errorf("channel %d has Mean %v and Std %v: both must be finite, and Std positive", c, set.Mean[c], std)
		}
	}
	return nil
}

// checkLabelled is checkSamples for a set that a network with so many outputs is to learn from.
func checkLabelled(set *data.Set, outputs int) error {
	samples, err := checkSamples(set)
	if err != nil {
		return err
	}
	if set.Targets != nil {
		if i := slices.IndexFunc(set.Targets, notFinite); i >= 0 {
			return fmt.Errorf("element %d of Targets is %v: it must be finite", i, set.Targets[i])
		}
		if set.Labels != nil || len(set.Targets)%samples != 0 {
			return fmt.Errorf("the set has %d samples, %d targets and %d labels: it needs equally many targets for each, or else labels",
				samples, len(set.Targets), len(set.Labels))
		}
	}
	if samples != set.Len() {
		return fmt.Errorf("the set has %d samples and %d labels", samples, set.Len())
	}
	if len(set.Classes) > outputs {
		return fmt.Errorf("the data has %d classes, and the network's last layer has %d outputs", len(set.Classes), outputs)
	}
	classes := cmp.Or(len(set.Classes), outputs)
	for i, label := range set.Labels {
		if label < 0 || int(label) >= classes {
			return fmt.Errorf("the label of sample %d is %d: it must be from 0 to %d", i, label, classes-1)
		}
	}
	return nil
}

func notFinite(x float32) bool { return math.IsNaN(float64(x)) || math.IsInf(float64(x), 0) }
