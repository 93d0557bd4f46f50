package dataset

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// Kind says what an Encoder does.
type Kind string

// The kinds of Encoder that replace a value where it stands.
const (
	Number   Kind = "number"   // gives (x − Mean) / Std
	Constant Kind = "constant" // gives Value whatever x is: training never saw the column vary, so no weight for it was learnt
)

// The kinds of Encoder that expand a column of a table. A missing number is NaN, and a missing text is empty.
const (
	Robust  Kind = "robust"  // u / √(1 + (u/3)²), where u = (x − Mean) / Std; 0 if missing
	Bins    Kind = "bins"    // for each two neighbouring Edges, clamp((x − low) / (high − low), 0, 1); a missing x is Value
	Missing Kind = "missing" // 1 if missing, else 0
	Cycles  Kind = "cycles"  // for each of Periods, the sine and cosine of 2πx / period; 0 if missing
	OneHot  Kind = "one-hot" // 1 for the text's place among Categories, else 0; any other text gives 0 after centring
	Lookup  Kind = "lookup"  // the row of Vectors at the text's place among Categories; any other text gives 0
	Words   Kind = "words"   // for each part of the text between spaces that is among Categories, 1 in its entry of Slots
)

// Encoder turns one column of a table, or one channel of an image, into inputs of a model.
type Encoder struct {
	Column int  `json:"column"` // among the features, from 0
	Kind   Kind `json:"kind"`

	Mean  float64 `json:"mean,omitempty"`
	Std   float64 `json:"std,omitempty"`
	Value float64 `json:"value,omitempty"`

	Edges      []float64   `json:"edges,omitempty"` // ascending
	Periods    []float64   `json:"periods,omitempty"`
	Categories []string    `json:"categories,omitempty"` // ascending
	Vectors    [][]float64 `json:"vectors,omitempty"`
	Slots      []int       `json:"slots,omitempty"`

	// Offsets are added to the inputs of Bins, Missing, OneHot and Words, one to each. They centre them.
	Offsets []float64 `json:"offsets,omitempty"`

	outOfFold [][][]float64 // by fold, the Vectors of the training rows outside it; see CrossFit
}

// Row is one raw sample.
type Row struct {
	Values []float64
	Texts  []string // by column, for categories and text; nil if the table has none

	fold int // from 1, for a training row that is cross-fitted
}

// Encode applies a Number or a Constant.
func (e *Encoder) Encode(x float64) float64 {
	if e.Kind == Constant {
		return e.Value
	}
	return (x - e.Mean) / e.Std
}

// Decode brings a model's output back to the units of its label.
func (e *Encoder) Decode(y float64) float64 { return e.Mean + e.Std*y }

func (e *Encoder) expands() bool { return e.Kind != Number && e.Kind != Constant }

// ReadsText reports whether the encoder takes its column from Row.Texts.
func (e *Encoder) ReadsText() bool { return e.Kind == OneHot || e.Kind == Lookup || e.Kind == Words }

// Width is the number of inputs that the encoder gives.
func (e *Encoder) Width() int {
	switch e.Kind {
	case Bins, OneHot, Words:
		return len(e.Offsets)
	case Cycles:
		return 2 * len(e.Periods)
	case Lookup:
		return len(e.Vectors[0])
	}
	return 1
}

// expand writes the encoder's inputs to dst, which is as long as its Width.
func (e *Encoder) expand(dst []float64, row *Row) {
	copy(dst, e.Offsets)
	switch x := row.Values[e.Column]; e.Kind {
	case Robust:
		const far = 1e9 // its square stays finite
		u := min(max((x-e.Mean)/e.Std, -far), far)
		if dst[0] = u / math.Sqrt(1+float64(u*u)/9); math.IsNaN(x) {
			dst[0] = 0
		}
	case Bins:
		if math.IsNaN(x) {
			x = e.Value
		}
		bin := 0
		for ; bin < len(dst) && x >= e.Edges[bin+1]; bin++ {
			dst[bin]++
		}
		if low := e.Edges[bin]; bin < len(dst) && x > low {
			dst[bin] += (x - low) / (e.Edges[bin+1] - low)
		}
	case Missing:
		if math.IsNaN(x) {
			dst[0]++
		}
	case Cycles:
		clear(dst)
		for i := 0; i < len(e.Periods) && !math.IsNaN(x); i++ {
			turns := x / e.Periods[i]
			dst[2*i], dst[2*i+1] = math.Sincos(2 * math.Pi * (turns - math.Floor(turns)))
		}
	default:
		e.expandText(dst, row.Texts[e.Column], row.fold)
	}
}

func (e *Encoder) expandText(dst []float64, text string, fold int) {
	if e.Kind == Words {
		for word := range strings.SplitSeq(text, " ") {
			if at, found := slices.BinarySearch(e.Categories, word); found {
				dst[e.Slots[at]] = 1 + e.Offsets[e.Slots[at]]
			}
		}
		return
	}
	switch at, found := slices.BinarySearch(e.Categories, text); {
	case !found:
		clear(dst)
	case e.Kind == OneHot:
		dst[at]++
	case fold > 0:
		copy(dst, e.outOfFold[fold-1][at])
	default:
		copy(dst, e.Vectors[at])
	}
}

// check finds what would keep a stored encoder from working.
func (e *Encoder) check() error {
	var sound bool
	switch e.Kind {
	case Constant:
		sound = true
	case Number, Robust:
		sound = e.Std > 0
	case Bins:
		sound = len(e.Offsets) > 0 && len(e.Edges) == len(e.Offsets)+1 && slices.IsSorted(e.Edges)
	case Missing:
		sound = len(e.Offsets) == 1
	case Cycles:
		sound = len(e.Periods) > 0 && slices.Min(e.Periods) > 0
	case OneHot:
		sound = len(e.Offsets) == len(e.Categories)
	case Lookup:
		sound = len(e.Vectors) > 0 && len(e.Vectors) == len(e.Categories) &&
			!slices.ContainsFunc(e.Vectors, func(v []float64) bool { return len(v) != e.Width() })
	case Words:
		sound = len(e.Slots) > 0 && len(e.Slots) == len(e.Categories) && slices.Min(e.Slots) >= 0 && slices.Max(e.Slots) < e.Width()
	default:
		return fmt.Errorf("its kind %q is unknown", e.Kind)
	}
	if !sound || !slices.IsSorted(e.Categories) {
		return errors.New("it lacks a positive std, or its lists are out of order or differ in length")
	}
	return nil
}
