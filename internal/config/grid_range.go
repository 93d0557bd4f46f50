package config

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"gopkg.in/yaml.v3"
)

// valueRange is {log: [low, high]} or {uniform: [low, high]}.
type valueRange struct {
	entry
	low, high float64
	log       bool
	unit      string // "%" or empty
	target    value  // of the key, to tell which numbers it takes
}

func isRange(n *yaml.Node) bool {
	if n.Kind != yaml.MappingNode {
		return false
	}
	for pair := range slices.Chunk(n.Content, 2) {
		if name := pair[0].Value; name == "log" || name == "uniform" {
			return true
		}
	}
	return false
}

// readRange gives a range with "points" as the list of so many even steps.
func readRange(known table, e entry) (d domain, err error) {
	k := known.find(e.name)
	if k == nil || e.name == seedKey {
		return d, e.errorf("%s cannot have a range; list its values", e.name)
	}
	r, points := &valueRange{entry: e, target: k.value}, 0
	var ends *yaml.Node
	for pair := range slices.Chunk(e.node.Content, 2) {
		switch name := pair[0].Value; {
		case name == "points":
			err = count{&points, 2, maxTrials}.read(entry{"points of " + e.name, pair[1], e.at(pair[0])})
		case ends == nil && (name == "log" || name == "uniform"):
			ends, r.log = pair[1], name == "log"
		default:
			err = e.at(pair[0]).errorf("the range of %s has %q, but takes one of log and uniform, and perhaps points", e.name, shorten(name))
		}
		if err != nil {
			return d, err
		}
	}
	if err := r.readEnds(ends); err != nil || points == 0 {
		return domain{within: r}, err
	}
	for i := range points {
		d.choices = append(d.choices, r.choiceAt(float64(i)/float64(points-1)))
	}
	return d, nil
}

func (r *valueRange) readEnds(ends *yaml.Node) error {
	if ends.Kind != yaml.SequenceNode || len(ends.Content) != 2 {
		return r.errorf("the range of %s must be its two ends, such as {log: [1e-4, 1]}", r.name)
	}
	var units [2]string
	for i, end := range []*float64{&r.low, &r.high} {
		e := entry{r.name, ends.Content[i], r.place}
		if err := r.target.read(e); err != nil {
			return err
		}
		var ok bool
		if *end, units[i], ok = numberAndUnit(e.text()); !ok {
			return r.errorf("the range of %s has %s, which is no number; list the values instead", r.name, describe(e.node))
		}
	}
	switch r.unit = units[0]; {
	case units[1] != r.unit:
		return r.errorf("only one end of the range of %s is a percentage", r.name)
	case r.low >= r.high:
		return r.errorf("the range of %s must go from the lower end to the higher", r.name)
	case r.log && r.low <= 0:
		return r.errorf("a log range cannot hold 0; raise the lower end of %s, or use uniform", r.name)
	}
	return nil
}

// numberAndUnit reads 5% as 5 and "%".
func numberAndUnit(text string) (x float64, unit string, ok bool) {
	if number, isPercent := cutPercent(text); isPercent {
		text, unit = number, "%"
	}
	x, ok = parseNumber(text)
	return x, unit, ok
}

// at is the number at a fraction of the way from low to high. It extrapolates.
func (r *valueRange) at(fraction float64) float64 {
	if r.log {
		return math.Exp2(math.Log2(r.low) + fraction*(math.Log2(r.high)-math.Log2(r.low)))
	}
	return r.low + fraction*(r.high-r.low)
}

// round keeps three digits, and more in a narrow range. That makes short names, which are the same on every
// platform. A power of two stays whole.
func (r *valueRange) round(x float64) float64 {
	if power := math.Exp2(math.Round(math.Log2(x))); math.Abs(x-power) < 1e-9*power {
		return power
	}
	digits := 3 + max(0, int(math.Log10(r.high/(r.high-r.low))))
	return toFloat(strconv.FormatFloat(x, 'g', digits, 64))
}

// spell writes x as the key takes it, which may be as a whole number. It is false if the key takes neither.
func (r *valueRange) spell(x float64) (string, bool) {
	for _, x := range []float64{x, math.Round(x)} {
		if text := formatNumber(x) + r.unit; r.target.read(entry{r.name, scalar(text), r.place}) == nil {
			return text, true
		}
	}
	return formatNumber(x) + r.unit, false
}

func (r *valueRange) choiceAt(fraction float64) entries {
	text, _ := r.spell(min(max(r.round(r.at(fraction)), r.low), r.high)) // Resolve tells of a refusal
	return entries{r.name: {r.name, scalar(text), r.place}}
}

// Span is the numbers that a grid tries for one key of one optimizer.
type Span struct {
	Optimizer, Key string

	// A winner at or beyond Low or High is at the edge. Lower and Higher are the arguments of --set that widen
	// the span there, and are empty where the key takes nothing further out.
	Low, High     float64
	Lower, Higher string
}

// edge is the part of a range, at each end, in which a winner calls for a wider one.
const edge = 0.1

// span is false unless the axis tunes a number. A list of two counts only for the learning rate: either is an end.
func (a axis) span(known table, optimizer string) (s Span, ok bool) {
	k, d := known.find(a.name), a.domainFor(optimizer)
	if k == nil || a.name != "l2" && !strings.HasPrefix(a.name, "optimizer.") && !strings.HasPrefix(a.name, "batch.") {
		return s, false
	}
	s = Span{Optimizer: optimizer, Key: a.name}
	set := gridKey + "." + a.name + "." + optimizer + "="
	if r := d.within; r != nil {
		low, _ := r.spell(r.low)
		high, _ := r.spell(r.high)
		set += map[bool]string{true: "{log: [", false: "{uniform: ["}[r.log]
		s.Low, s.High = r.at(edge), r.at(1-edge)
		if further, ok := r.beyond(r.low, -0.5); ok {
			s.Lower = set + further + ", " + high + "]}"
		}
		if further, ok := r.beyond(r.high, 1.5); ok {
			s.Higher = set + low + ", " + further + "]}"
		}
		return s, true
	}

	var numbers []float64
	texts, units := map[float64]string{}, map[string]bool{}
	r := &valueRange{entry: entry{name: a.name}, target: k.value}
	for _, choice := range d.choices {
		e, chosen := choice[a.name]
		if !chosen {
			return s, false
		}
		var x float64
		if x, r.unit, ok = numberAndUnit(e.text()); !ok {
			return s, false
		}
		numbers, texts[x], units[r.unit] = append(numbers, x), e.text(), true
	}
	slices.Sort(numbers)
	numbers = slices.Compact(numbers)
	n := len(numbers)
	if len(units) > 1 || n < 2 || n < 3 && a.name != rateKey {
		return s, false
	}
	var listed []string
	for _, x := range numbers {
		listed = append(listed, texts[x])
	}
	s.Low, s.High = numbers[0], numbers[n-1]
	if r.low, r.high, r.log = numbers[0], numbers[1], numbers[0] > 0; r.log {
		if further, ok := r.beyond(r.low, -1); ok {
			s.Lower = set + "[" + further + ", " + strings.Join(listed, ", ") + "]"
		}
	}
	r.low, r.high, r.log = numbers[n-2], numbers[n-1], numbers[n-2] > 0
	if further, ok := r.beyond(r.high, 2); ok {
		s.Higher = set + "[" + strings.Join(listed, ", ") + ", " + further + "]"
	}
	return s, true
}

// beyond spells the number at a fraction outside the range, or the nearest to it of a few that the key takes.
func (r *valueRange) beyond(end, fraction float64) (string, bool) {
	x := r.at(fraction)
	for range 4 {
		x = r.round(x)
		text, ok := r.spell(x)
		if taken, _, _ := numberAndUnit(text); ok && (taken-end)*(x-end) > 0 && math.Abs(taken-x) <= math.Abs(x)/2 {
			return text, true
		}
		x = (x + end) / 2
	}
	return "", false
}

// rangeSchema describes {log: [low, high]} and {uniform: [low, high]}, of ends that match one.
func rangeSchema(one *schema) *schema {
	return mapping(map[string]*schema{"log": listOf(one), "uniform": listOf(one), "points": {Type: "integer", Minimum: new(2.0)}})
}
