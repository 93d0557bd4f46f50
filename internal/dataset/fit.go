package dataset

import (
	"math"
	"slices"
)

// FitOptions say what a model needs of its inputs.
type FitOptions struct {
	Standardize bool // the features; numeric labels always are

	// Linear says that a feature that is always zero needs no encoder, as its weight stays zero. A wide set may have millions.
	Linear bool

	Bins int // the most that a column of numbers gets, if the columns have types
}

// A column that varies by less is constant.
const (
	leastSpread = 1e-30 // float32 cannot divide by much less
	rounding    = 1e-15 // of its size, as between 0.3 and 0.1+0.2
)

// Fit makes the preprocessor for some training rows, of which there is at least one.
func Fit(train *Samples, o FitOptions) (p Preprocessor) {
	switch {
	case train.Columns != nil:
		p.Encoders = fitColumns(train, o)
	case o.Standardize:
		p.Encoders = standardize(train)
	default:
		p.Encoders = constants(train, o.Linear)
	}
	if width := len(train.Numbers) / train.Len(); width > 0 {
		p.Targets = standardize(&Samples{Shape: Flat(width), Features: Table(slices.Collect(slices.Chunk(train.Numbers, width)))})
		for i := range p.Targets {
			p.Targets[i].Kind = Number
		}
	}
	return p
}

// standardize has an encoder for each channel.
func standardize(s *Samples) []Encoder {
	channels, sample := s.Shape.Channels, make([]float64, s.Shape.Size())
	count := float64(s.Len()) * float64(len(sample)/channels)
	// moment is the mean of (x − centre), or of its square.
	moment := func(centre []float64, squared bool) []float64 {
		sums := make([]float64, channels)
		for row := range s.Len() {
			s.Features.Read(sample, row)
			for pixel := range slices.Chunk(sample, channels) {
				for c, x := range pixel {
					if x -= centre[c]; squared {
						x = float64(x * x) // rounded here, also where the processor could fuse it
					}
					sums[c] += x
				}
			}
		}
		for c := range sums {
			sums[c] /= count
		}
		return sums
	}
	s.Features.Read(sample, 0)
	mean := slices.Clone(sample[:channels]) // so that a constant's mean is exact
	for c, gap := range moment(mean, false) {
		mean[c] += gap
	}
	encoders := make([]Encoder, channels)
	for c, variance := range moment(mean, true) {
		encoders[c] = Encoder{Column: c, Kind: Number, Mean: mean[c], Std: math.Sqrt(variance)}
		if encoders[c].Std < max(leastSpread, rounding*math.Abs(mean[c])) {
			encoders[c].Kind, encoders[c].Std = Constant, 1
		}
	}
	return encoders
}

// constants pins each channel that never varies to its value. Most sets have none left after a few rows.
func constants(s *Samples, skipZeros bool) (encoders []Encoder) {
	var buffer SparseRow
	if skipZeros && s.Shape.Channels == s.Shape.Size() {
		indices, values := buffer.read(s, 0)
		for i, index := range indices {
			if values[i] != 0 {
				encoders = append(encoders, Encoder{Column: int(index), Kind: Constant, Value: values[i]})
			}
		}
		for row := 1; row < s.Len() && len(encoders) > 0; row++ {
			indices, values := buffer.read(s, row)
			encoders = slices.DeleteFunc(encoders, func(e Encoder) bool {
				at, found := slices.BinarySearch(indices, int32(e.Column))
				return !found || values[at] != e.Value
			})
		}
		return encoders
	}
	for _, e := range standardize(s) {
		if e.Kind == Constant {
			encoders = append(encoders, Encoder{Column: e.Column, Kind: Constant, Value: e.Mean})
		}
	}
	return encoders
}
