package onnx

import (
	"math"
	"slices"

	"github.com/nntrain/nntrain/internal/dataset"
)

// A preprocessor as ops. They compute in float64, as dataset.Encoder does.

// standardize applies encoders that replace their value to x, whose channels are followed by so many axes.
func (b *builder) standardize(x value, p dataset.Preprocessor, channels, axes int) value {
	if len(p.Encoders) == 0 {
		return x
	}
	centre, scale, shift := make([]float64, channels), slices.Repeat([]float64{1}, channels), make([]float64, channels)
	for _, e := range p.Encoders {
		if e.Kind == dataset.Constant {
			scale[e.Column], shift[e.Column] = 0, e.Value
		} else {
			centre[e.Column], scale[e.Column] = e.Mean, 1/e.Std
		}
	}
	byChannel := func(values []float64) value { return constant(b, float64Type, []int{channels, 1, 1}[:1+axes], values) }
	return b.apply("Add", b.apply("Mul", b.apply("Sub", x, byChannel(centre)), byChannel(scale)), byChannel(shift))
}

// expand gives the inputs that an encoder makes of a column (N, 1).
func (b *builder) expand(e dataset.Encoder, x value) value {
	if e.ReadsText() {
		return b.expandText(e, x)
	}
	missing := b.apply("IsNaN", x)
	filled := func(with float64) value { return b.apply("Where", missing, b.doubles(with), x) }
	clamp := func(x value, low, high float64) value {
		return b.apply("Min", b.apply("Max", x, b.doubles(low)), b.doubles(high))
	}
	switch e.Kind {
	case dataset.Robust:
		u := clamp(b.apply("Div", b.apply("Sub", filled(e.Mean), b.doubles(e.Mean)), b.doubles(e.Std)), -1e9, 1e9)
		return b.apply("Div", u, b.apply("Sqrt", b.apply("Add", b.doubles(1), b.apply("Div", b.apply("Mul", u, u), b.doubles(9)))))
	case dataset.Bins:
		lows, widths := e.Edges[:e.Width()], make([]float64, e.Width())
		for i, low := range lows {
			widths[i] = max(e.Edges[i+1]-low, math.SmallestNonzeroFloat64)
		}
		ramps := clamp(b.apply("Div", b.apply("Sub", filled(e.Value), b.doubles(lows...)), b.doubles(widths...)), 0, 1)
		return b.apply("Add", ramps, b.doubles(e.Offsets...))
	case dataset.Missing:
		return b.apply("Add", b.cast(missing, float64Type), b.doubles(e.Offsets...))
	}
	var periods, phases []float64
	for _, period := range e.Periods {
		periods, phases = append(periods, period, period), append(phases, 0, 0.25) // the cosine is a quarter turn ahead
	}
	turns := b.apply("Div", filled(0), b.doubles(periods...))
	angles := b.apply("Mul", b.apply("Add", b.apply("Sub", turns, b.apply("Floor", turns)), b.doubles(phases...)), b.doubles(2*math.Pi))
	return b.apply("Where", missing, b.doubles(0), b.apply("Sin", angles))
}

func (b *builder) expandText(e dataset.Encoder, text value) value {
	places := func(n int) []int {
		all := make([]int, n)
		for i := range all {
			all[i] = i
		}
		return all
	}
	// lookup gives each text its entry of codes, and the number of categories to any other.
	lookup := func(texts value, codes []int) value {
		out := b.fresh("/LabelEncoder")
		b.node(mlDomain, "LabelEncoder", []value{texts}, []value{out},
			textsAttribute("keys_strings", e.Categories), intsAttribute("values_int64s", codes...), intAttribute("default_int64", max(len(codes), e.Width())))
		return out
	}
	oneHot := func(codes value) value {
		return b.cast(b.apply("Equal", codes, b.integers(places(e.Width()))), float64Type)
	}
	largest := func(x value, axis, keep int) value {
		return b.with("ReduceMax", []value{x, b.integers([]int{axis})}, intAttribute("keepdims", keep))
	}
	switch e.Kind {
	case dataset.OneHot:
		hot := oneHot(lookup(text, places(len(e.Categories))))
		return b.apply("Mul", b.apply("Add", hot, b.doubles(e.Offsets...)), largest(hot, 1, 1))
	case dataset.Lookup:
		rows := max(len(e.Vectors), e.Width()) + 1
		vectors := slices.Concat(slices.Concat(e.Vectors...), make([]float64, (rows-len(e.Vectors))*e.Width()))
		return b.reshape(b.apply("Gather", constant(b, float64Type, []int{rows, e.Width()}, vectors), lookup(text, places(len(e.Categories)))), e.Width())
	}
	// With a delimiter given, and one more of it, even a batch of empty texts has a word to reduce over.
	words, space := b.fresh("/words"), b.text(" ")
	b.node("", "StringSplit", []value{b.apply("StringConcat", text, space)}, []value{words, b.fresh("/counts")}, textAttribute("delimiter", " "))
	slots := b.reshape(lookup(words, e.Slots), -1, 1)
	return b.apply("Add", largest(oneHot(slots), 1, 0), b.doubles(e.Offsets...))
}
