package dataset

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
)

// oneColumn has alternating classes. The values of a category or text index texts.
func oneColumn(t Type, values []float64, texts ...string) *Samples {
	s := &Samples{Shape: Flat(1), Features: Table(slices.Collect(slices.Chunk(values, 1))), Columns: []Column{{t, texts}}, Classes: []string{"a", "b"}}
	for i := range values {
		s.Labels = append(s.Labels, int32(i%2))
	}
	return s
}

// stored is a fitted preprocessor after it has been saved and read.
func stored(t *testing.T, s *Samples, o FitOptions) (p Preprocessor) {
	text, err := json.Marshal(Fit(s, o))
	if err == nil {
		err = json.Unmarshal(text, &p)
	}
	if err != nil || p.Check(1) != nil {
		t.Fatal(err, p.Check(1))
	}
	return p
}

func wantInputs(t *testing.T, p Preprocessor, x float64, text string, want ...float64) {
	t.Helper()
	if got := p.Encode(new([]float64), &Row{Values: []float64{x}, Texts: []string{text}}, 1); !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) < 1e-9 }) {
		t.Errorf("%v %q gives %v, want %v", x, text, got, want)
	}
}

func TestANumberIsScaledBinnedAndMarked(t *testing.T) {
	values := slices.Repeat([]float64{math.NaN()}, 99)
	for x := range 401 { // the median is 200, the quartiles 100 and 300, and there are two bins
		values = append(values, float64(x))
	}
	p := stored(t, oneColumn(Numeric, values), FitOptions{Bins: 2})
	low, high, missing := 300.5/401, 100.5/401, 0.198 // the means of the last three inputs
	wantInputs(t, p, 50, "", -0.75/math.Sqrt(1+0.0625), 0.25-low, -high, -missing)
	wantInputs(t, p, 800, "", 3/math.Sqrt2, 1-low, 1-high, -missing)
	wantInputs(t, p, -1e300, "", -3, -low, -high, -missing)
	wantInputs(t, p, math.NaN(), "", 0, 1-low, -high, 1-missing)
	wantInputs(t, stored(t, oneColumn(Numeric, []float64{0, 0, 0, 0, 0, 8}), FitOptions{}), 12, "", 1.5/math.Sqrt(1.25))
	wantInputs(t, stored(t, oneColumn(Numeric, []float64{7, 7}), FitOptions{Bins: 48}), 12, "", 0)
}

func TestADateHasItsPlaceInTheDay(t *testing.T) {
	const hour = 3600
	p := stored(t, oneColumn(Date, []float64{0, 6 * hour, 12 * hour}), FitOptions{})
	wantInputs(t, p, 6*hour, "", 0, 1, 0, 0, -1, -1, 0, 0, 1)
	wantInputs(t, p, math.NaN(), "", make([]float64, 9)...)
}

func TestRareAndNewCategoriesAreTheAverage(t *testing.T) {
	codes := slices.Concat(slices.Repeat([]float64{0}, 76), slices.Repeat([]float64{1}, 20), slices.Repeat([]float64{2}, 4))
	p := stored(t, oneColumn(Category, codes, "red", "", "rare", "only in the test rows"), FitOptions{})
	wantInputs(t, p, 0, "red", -0.2, 0.24)
	wantInputs(t, p, 0, "", 0.8, -0.76)
	wantInputs(t, p, 0, "rare", 0, 0)
	wantInputs(t, p, 0, "only in the test rows", 0, 0)
}

func TestSpellingsShareTheirWord(t *testing.T) {
	p := stored(t, oneColumn(Text, []float64{0, 1, 2, 2}, "so Good, good", "so good", "so bad"), FitOptions{})
	wantInputs(t, p, 0, "Good, and good", -0.5, 0.5)
	wantInputs(t, p, 0, "bad", 0.5, -0.5)
}

// lookedUp is the correlation of each row's last input with its label.
func lookedUp(t *testing.T, p Preprocessor, s *Samples) float64 {
	set := p.Dense(s)
	row, last, labels := make([]float32, set.Inputs.Shape().Size()), make([]float64, s.Len()), make([]float64, s.Len())
	for i := range last {
		if err := set.Inputs.Gather(row, []int32{int32(i)}); err != nil {
			t.Fatal(err)
		}
		last[i], labels[i] = float64(row[len(row)-1]), float64(s.Labels[i])
	}
	return math.Abs(stat.Correlation(last, labels, nil))
}

func TestTargetEncodingShowsNoRowItsOwnLabel(t *testing.T) {
	random, codes, texts := rand.New(rand.NewPCG(1, 2)), make([]float64, 12000), make([]string, 3000)
	for i := range codes {
		codes[i], texts[i%len(texts)] = float64(random.IntN(len(texts))), fmt.Sprint(i)
	}
	s := oneColumn(Category, codes, texts...)
	p := Fit(s, FitOptions{})
	crossFitted, train := p.CrossFit(s)
	if plain, crossed := lookedUp(t, p, s), lookedUp(t, crossFitted, train); !(plain > 0.4 && crossed < 0.04) || p.width() != MostOneHot+1 {
		t.Errorf("on random labels the correlation is %v, and %v when cross-fitted, with %d inputs", plain, crossed, p.width())
	}
	for i, code := range codes {
		s.Labels[i] = int32(code) % 2
	}
	crossFitted, train = Fit(s, FitOptions{}).CrossFit(s)
	if crossed := lookedUp(t, crossFitted, train); !(crossed > 0.8) {
		t.Errorf("on labels that follow the category the correlation is %v", crossed)
	}
}

func TestFoldsShareTheClassesAndWeightsHaveAMeanOfOne(t *testing.T) {
	s := oneColumn(Numeric, make([]float64, 30))
	s.Weights = slices.Repeat([]float64{10, 30}, 15)
	var all []int32
	for i := range 3 {
		kept, held := s.Fold(i, 3)
		weights := Preprocessor{}.Dense(s.Select(held)).Targets.Weights
		slices.Sort(weights)
		if all = append(all, held...); len(kept) != 20 || weights[4] != 0.5 || weights[5] != 1.5 || slices.Contains(kept, held[0]) {
			t.Errorf("fold %d holds %v, with the weights %v", i, held, weights)
		}
	}
	if slices.Sort(all); len(slices.Compact(all)) != 30 {
		t.Errorf("the folds hold %v", all)
	}
}

func TestAnIdentifierInASortedFileIsNoLeak(t *testing.T) {
	codes, texts := make([]float64, 200), make([]string, 200)
	for i := range codes {
		codes[i] = float64(i)
	}
	category, number := oneColumn(Category, codes, texts...), oneColumn(Numeric, codes)
	slices.Sort(category.Labels)
	if number.Leaks() != nil || category.Leaks() != nil {
		t.Error("a column that tells nothing is a leak")
	}
	if slices.Sort(number.Labels); number.Leaks() == nil {
		t.Error("a number that splits the classes is no leak")
	}
}

func TestDamagedEncodersAreRefused(t *testing.T) {
	for _, e := range []Encoder{
		{Kind: Robust}, {Kind: Missing}, {Kind: Cycles}, {Kind: Lookup}, {Kind: "other"}, {Kind: Robust, Std: 1, Column: 1},
		{Kind: Bins, Edges: []float64{1}, Offsets: []float64{0}},
		{Kind: OneHot, Categories: []string{"b", "a"}, Offsets: []float64{0, 0}},
		{Kind: Words, Categories: []string{"a"}, Slots: []int{1}, Offsets: []float64{0}},
	} {
		if (Preprocessor{Encoders: []Encoder{e}}).Check(1) == nil {
			t.Errorf("%+v passes", e)
		}
	}
}
