package metrics

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
)

// Number is a float that JSON holds as null if it is not finite. Null reads back as NaN.
type Number float64

// Finite reports whether n is neither infinite nor NaN.
func (n Number) Finite() bool { return !math.IsNaN(float64(n)) && !math.IsInf(float64(n), 0) }

// MarshalJSON implements json.Marshaler.
func (n Number) MarshalJSON() ([]byte, error) {
	if !n.Finite() {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

// UnmarshalJSON implements json.Unmarshaler.
func (n *Number) UnmarshalJSON(text []byte) error {
	*n = Number(math.NaN())
	return json.Unmarshal(text, (*float64)(n)) // null changes nothing
}

// Values are the metrics of one set of weights, perhaps with counts beside them. One that does not apply is absent.
type Values map[Key]float64

// Get is NaN for a key that is absent.
func (v Values) Get(k Key) float64 {
	if value, ok := v[k]; ok {
		return value
	}
	return math.NaN()
}

// Has reports whether the key has a finite value.
func (v Values) Has(k Key) bool { return Number(v.Get(k)).Finite() }

// EpochsDone is how far a line of the log is into its run.
func (v Values) EpochsDone() float64 { return cmp.Or(v[EpochsDone], v[Epoch]) }

// Headline is the key that stands for a split, or empty if the split has none.
func (v Values) Headline(split Split) Key {
	for _, m := range All {
		if m.HeadlineOf != "" && v.Has(m.On(split)) {
			return m.On(split)
		}
	}
	return ""
}

// alwaysWritten are the keys that JSON holds even when they are null.
var alwaysWritten = []Key{TrainLoss, TrainAccuracy, TestLoss, TestAccuracy}

// Keys lists the keys of all metrics, in the order of the JSON.
func Keys() []Key { return slices.Clone(keys) }

var keys = func() []Key {
	all := slices.Concat(alwaysWritten, []Key{GradNorm, TrainCoverage})
	for _, m := range All {
		for _, split := range Splits {
			if !slices.Contains(all, m.On(split)) {
				all = append(all, m.On(split))
			}
		}
	}
	return all
}()

// MarshalJSON implements json.Marshaler. See Join for an object that has other fields too.
func (v Values) MarshalJSON() ([]byte, error) {
	var fields []byte
	others := slices.DeleteFunc(slices.Sorted(maps.Keys(v)), func(k Key) bool { return slices.Contains(keys, k) })
	for _, k := range slices.Concat(keys, others) {
		if _, ok := v[k]; ok || slices.Contains(alwaysWritten, k) {
			number, _ := Number(v.Get(k)).MarshalJSON() // neither can fail
			name, _ := json.Marshal(k)
			fields = fmt.Appendf(fields, ",%s:%s", name, number)
		}
	}
	return fmt.Appendf(nil, "{%s}", fields[1:]), nil
}

// UnmarshalJSON takes the numbers of any object, and passes over its other fields and its nulls.
func (v *Values) UnmarshalJSON(text []byte) error {
	var fields map[Key]json.RawMessage
	if err := json.Unmarshal(text, &fields); err != nil {
		return err
	}
	*v = Values{}
	for k, field := range fields {
		if n := Number(0); n.UnmarshalJSON(field) == nil && n.Finite() {
			(*v)[k] = float64(n)
		}
	}
	return nil
}

// Join encodes structs and Values as one JSON object, with their fields in order.
func Join(objects ...any) ([]byte, error) {
	joined := []byte("{")
	for _, object := range objects {
		text, err := json.Marshal(object)
		if err != nil {
			return nil, err
		}
		fields := text[1 : len(text)-1]
		if len(joined) > 1 && len(fields) > 0 {
			joined = append(joined, ',')
		}
		joined = append(joined, fields...)
	}
	return append(joined, '}'), nil
}
