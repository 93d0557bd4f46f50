// Package data holds labelled samples in memory. Its subpackages read them from files.
package data

// Shape is the size of one sample. A row of plain features has one channel a feature, and height and width 1.
type Shape struct {
	Channels, Height, Width int
}

// Size is the number of values in a sample.
func (s Shape) Size() int { return s.Channels * s.Height * s.Width }

// Set is a collection of samples of one shape. A sample is stored row by row, with its channels side by side.
//
// A network sees (x − Mean[c]) / Std[c], where x is a pixel divided by 255, or a value as it is.
type Set struct {
	Shape Shape

	// Exactly one of Pixels and Values holds the samples.
	Pixels []uint8
	Values []float32

	Labels  []int32  // indices into Classes
	Classes []string // names

	// Targets, in place of Labels and Classes, has the numbers to predict: equally many for each sample.
	Targets []float32

	Mean, Std []float64 // by channel
}

// Len is the number of samples.
func (s *Set) Len() int {
	if s.Targets != nil && s.Shape.Size() > 0 {
		return (len(s.Pixels) + len(s.Values)) / s.Shape.Size()
	}
	return len(s.Labels)
}
