package dataset

import (
	"math"
	"slices"
)

// The encoding of a table, after Gorishniy and others 2022 (bins) and Holzmüller and others 2024 (robust scaling).
const (
	rowsToABin   = 50   // at least
	rowsToAnyBin = 5    // the same, over the bins of all columns together
	mostBins     = 4096 // in all columns together, so that a wide table's first layer stays small

	leastCount = 5   // rows that a category or a word needs for an input of its own
	mostWords  = 512 // of a column

	// mostDense is the values that a linear model's rows may hold. It keeps them all in memory, so beyond that it gets
	// no bins, and inputs that are mostly zero are not centred.
	mostDense = 1 << 25
)

// MostOneHot is the categories of a column that get an input each. A column with more also gets a Lookup.
const MostOneHot = 128

// fitColumns has one or more encoders for each column that varies.
func fitColumns(s *Samples, o FitOptions) (encoders []Encoder) {
	numeric := 0
	for _, column := range s.Columns {
		if !column.Type.IsText() {
			numeric++
		}
	}
	bins := min(o.Bins, max(1, min(mostBins, s.Len()/rowsToAnyBin)/max(numeric, 1)))
	for c, values := range s.columns() {
		var own []Encoder
		switch column := s.Columns[c]; column.Type {
		case Category:
			own = fitCategory(s, values, column.Texts)
		case Text:
			own = fitWords(values, column.Texts)
		default:
			own = fitNumber(values, bins, column.Type.IsDate())
		}
		for _, e := range own {
			e.Column = c
			encoders = append(encoders, e)
		}
	}
	if o.Linear && s.Len()*(Preprocessor{Encoders: encoders}).width() > mostDense {
		encoders = slices.DeleteFunc(encoders, func(e Encoder) bool { return e.Kind == Bins })
		for _, e := range encoders {
			clear(e.Offsets)
		}
	}
	if encoders == nil { // a model needs an input
		encoders = []Encoder{{Kind: Bins, Edges: []float64{math.MaxFloat64, math.MaxFloat64}, Offsets: []float64{0}}}
	}
	return encoders
}

// fitNumber takes over values.
func fitNumber(values []float64, bins int, isDate bool) (encoders []Encoder) {
	rows := len(values)
	if values = slices.DeleteFunc(values, math.IsNaN); len(values) == 0 {
		return nil
	}
	filled := len(values)
	sorted := sortedSample(values)
	if low, high := sorted[0], sorted[len(sorted)-1]; high-low > max(leastSpread, rounding*math.Abs(high)) {
		median, spread := quantile(sorted, 0.5), quantile(sorted, 0.75)-quantile(sorted, 0.25)
		if spread <= max(leastSpread, rounding*math.Abs(median)) {
			spread = meanDistance(sorted, median)
		}
		encoders = append(encoders, Encoder{Kind: Robust, Mean: median, Std: spread})
		if bins > 0 && slices.ContainsFunc(sorted, func(x float64) bool { return low < x && x < high }) {
			encoders = append(encoders, fitBins(sorted, min(bins, max(filled/rowsToABin, 1))))
		}
		if periods := calendar(sorted); isDate && periods != nil {
			encoders = append(encoders, Encoder{Kind: Cycles, Periods: periods})
		}
	}
	if filled < rows {
		encoders = append(encoders, Encoder{Kind: Missing, Offsets: []float64{float64(filled-rows) / float64(rows)}})
	}
	return encoders
}

// sortedSample sorts values, or an even sample of very many, with their least and greatest.
func sortedSample(values []float64) []float64 {
	const enough = 1 << 16
	if n := len(values); n > enough {
		sample := []float64{slices.Min(values), slices.Max(values)}
		for i := range enough { // steps of the golden ratio fall in with no period of the rows
			_, position := math.Modf(float64(i) * math.Phi)
			sample = append(sample, values[int(position*float64(n))])
		}
		values = sample
	}
	slices.Sort(values)
	return values
}

// quantile interpolates, as NumPy's does.
func quantile(sorted []float64, q float64) float64 {
	whole, fraction := math.Modf(q * float64(len(sorted)-1))
	low, high := sorted[int(whole)], sorted[min(int(whole)+1, len(sorted)-1)]
	return min(low+float64(fraction*(high-low)), high)
}

// meanDistance is that from centre of the values that differ from it, of which there is at least one.
func meanDistance(values []float64, centre float64) float64 {
	var sum, count float64
	for _, x := range values {
		if x != centre {
			sum, count = sum+math.Abs(x-centre), count+1
		}
	}
	return max(sum/count, leastSpread)
}

// edges are quantiles in which no value counts for more than one bin's rows. A column that is mostly zero thus spends
// its bins on its other values.
func edges(sorted []float64, bins int) (all []float64) {
	const fewest = 20 // of the rows that count, to a bin
	most := max(1, len(sorted)/bins)
	var counted []float64
	for i, x := range sorted {
		if i < most || sorted[i-most] != x {
			counted = append(counted, x)
		}
	}
	bins = min(bins, max(1, len(counted)/fewest))
	for i := range bins + 1 {
		all = append(all, counted[i*(len(counted)-1)/bins])
	}
	return slices.Compact(all)
}

func fitBins(sorted []float64, bins int) Encoder {
	e := Encoder{Kind: Bins, Value: quantile(sorted, 0.5), Edges: edges(sorted, bins)}
	e.Offsets = make([]float64, len(e.Edges)-1)
	for bin := range e.Offsets {
		low, high := e.Edges[bin], e.Edges[bin+1]
		from, _ := slices.BinarySearch(sorted, low)
		to, _ := slices.BinarySearch(sorted, high)
		sum := float64(len(sorted) - to)
		for _, x := range sorted[from:to] {
			sum += (x - low) / (high - low)
		}
		e.Offsets[bin] = -sum / float64(len(sorted))
	}
	return e
}

// calendar lists the periods that some dates show, in seconds: the day, the week and the year, with their harmonics.
func calendar(sorted []float64) (periods []float64) {
	const day, week, year = 86400, 7 * 86400, 365.2425 * 86400
	first, span := sorted[0], sorted[len(sorted)-1]-sorted[0]
	if slices.ContainsFunc(sorted, func(x float64) bool { return math.Mod(x-first, day) != 0 }) {
		periods = append(periods, day, day/2, day/3, day/4)
	}
	if span >= week {
		periods = append(periods, week, week/2, week/3) // enough to tell each day from the others
	}
	if span >= 0.9*year {
		periods = append(periods, year, year/2, year/3, year/4)
	}
	return periods
}
