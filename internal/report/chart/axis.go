package chart

import (
	"image/color"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
)

// Axis describes an axis of numbers.
type Axis struct {
	Label   string
	Log     bool // values that are not positive are left out
	Percent bool // values are fractions, and ticks are percentages
	Whole   bool // ticks are whole numbers

	// If Min < Max they are the range, and the data is clipped to it. Otherwise the range fits the data.
	Min, Max float64

	// Ticks are the values to mark, if round ones will not do.
	Ticks []float64
}

// place gives the position of v on the axis, or NaN. Charts draw positions on a linear scale, since gonum's
// log scale panics on zero.
func (a Axis) place(v float64) float64 {
	const farthest = 1e300 // so that differences stay finite
	if a.Log {
		v = math.Log10(v)
	}
	if math.IsInf(v, 0) {
		return math.NaN()
	}
	return max(-farthest, min(v, farthest))
}

// span is the range of the positions seen so far.
type span struct {
	low, high float64
	found     bool
}

func (s *span) add(position float64) {
	switch {
	case math.IsNaN(position):
	case s.found:
		s.low, s.high = min(s.low, position), max(s.high, position)
	default:
		*s = span{position, position, true}
	}
}

// apply gives axis its range and ticks.
func (a Axis) apply(axis *plot.Axis, data span) {
	if low, high := a.place(a.Min), a.place(a.Max); low < high {
		data = span{low, high, true}
	}
	pad := 0.04 * (data.high - data.low)
	if size := max(math.Abs(data.low), math.Abs(data.high)); pad <= 1e-9*size || pad < 1e-100 {
		pad = 0.05 * size
		if a.Log || a.Whole || size < 1e-100 {
			pad = max(pad, 1)
		}
	}
	axis.Min, axis.Max = data.low-pad, data.high+pad

	var ticks plot.ConstantTicks
	if data.found {
		for _, value := range a.tickValues(axis.Min, axis.Max) {
			if at := a.place(value); at >= axis.Min && at <= axis.Max {
				ticks = append(ticks, plot.Tick{Value: at, Label: a.format(value)})
			}
		}
	}
	axis.Tick.Marker = ticks
}

func (a Axis) tickValues(low, high float64) []float64 {
	switch {
	case a.Ticks != nil:
		return a.Ticks
	case !a.Log:
		return roundValues(low, high, a.Whole)
	case high-low < 1:
		return roundValues(math.Pow(10, low), math.Pow(10, min(high, 308)), a.Whole)
	}
	var values []float64
	if high-low < 2.5 {
		for exponent := int(math.Floor(low)); float64(exponent) <= high; exponent++ {
			values = append(values, math.Pow10(exponent), 2*math.Pow10(exponent), 5*math.Pow10(exponent))
		}
		return values
	}
	for _, exponent := range roundValues(low, high, true) {
		values = append(values, math.Pow10(int(exponent)))
	}
	return values
}

// roundValues gives the multiples of 1, 2 or 5 times a power of ten that cut a range into at most 8 parts.
func roundValues(low, high float64, whole bool) []float64 {
	const parts = 8
	least := (high - low) / parts
	step := math.Pow(10, math.Floor(math.Log10(least)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if factor*step >= least {
			step *= factor
			break
		}
	}
	if whole {
		step = max(step, 1)
	}
	var values []float64
	for i := range parts + 1 {
		if value := (math.Ceil(low/step) + float64(i)) * step; value <= high {
			values = append(values, value)
		}
	}
	return values
}

func (a Axis) format(v float64) string {
	short := func(v float64) string {
		text := strconv.FormatFloat(v, 'g', 10, 64)
		return strings.NewReplacer("e-0", "e-", "e+0", "e", "e+", "e").Replace(text)
	}
	switch size := math.Abs(v); {
	case a.Percent:
		return short(100*v) + "%"
	case size >= 1e9:
		mantissa, exponent, _ := strings.Cut(strconv.FormatFloat(v, 'e', 5, 64), "e+")
		return strings.TrimSuffix(strings.TrimRight(mantissa, "0"), ".") + "e" + strings.TrimPrefix(exponent, "0")
	case size >= 1e6:
		return short(v/1e6) + "M"
	case size >= 1e4:
		return short(v/1e3) + "k"
	}
	return short(v)
}

func gridLines() *plotter.Grid {
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 215}, color.Gray{Y: 215}
	return grid
}

// categories puts labels at 0, 1, 2, ...
func categories(axis *plot.Axis, labels []string) {
	axis.Min, axis.Max = -0.5, float64(max(len(labels), 1))-0.5
	var ticks plot.ConstantTicks
	for i, label := range labels {
		ticks = append(ticks, plot.Tick{Value: float64(i), Label: fit(label, textSize-1, width/4)})
	}
	axis.Tick.Marker = ticks
}
