package config

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

const decimal = `[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?`

var (
	plainNumber = regexp.MustCompile(`^` + decimal + `$`)
	powerNumber = regexp.MustCompile(`^([-+]?)(` + decimal + `) *(?:\^|\*\*) *(?:(` + decimal + `)|\((` + decimal + `)\))$`)
	digitGroups = regexp.MustCompile(`^\d+(?:_\d+)+$`)
)

// parseNumber reads 0.5, 5e-1, 2^-1, 2**-1, 50% and 10_000. The result is finite.
func parseNumber(text string) (float64, bool) {
	text = strings.ReplaceAll(text, "−", "-") // as copied from a paper
	if digitGroups.MatchString(text) {
		text = strings.ReplaceAll(text, "_", "")
	}
	var x float64
	if percent, ok := cutPercent(text); ok && plainNumber.MatchString(percent) {
		x = toFloat(percent) / 100
	} else if m := powerNumber.FindStringSubmatch(text); m != nil {
		x = toFloat(m[1]+"1") * math.Pow(toFloat(m[2]), toFloat(m[3]+m[4]))
	} else if plainNumber.MatchString(text) {
		x = toFloat(text)
	} else {
		return 0, false
	}
	return x, !math.IsNaN(x) && !math.IsInf(x, 0)
}

// toFloat converts text that matches decimal. Out of range it is infinite.
func toFloat(text string) float64 {
	x, _ := strconv.ParseFloat(text, 64)
	return x
}

func cutPercent(text string) (string, bool) {
	text, ok := strings.CutSuffix(text, "%")
	return strings.TrimSpace(text), ok
}

// parseWhole reads a whole number from least to most, in any form but a percentage.
func parseWhole(text string, least, most int) (int, bool) {
	x, ok := parseNumber(text)
	if !ok || strings.HasSuffix(text, "%") || x != math.Trunc(x) || x < float64(least) || x > float64(most) {
		return 0, false
	}
	return int(x), true
}

// formatNumber writes x exactly, and so that readers of YAML 1.1, for whom 1e-05 is text, see a number.
func formatNumber(x float64) string {
	text := strconv.FormatFloat(x, 'g', -1, 64)
	if !strings.Contains(text, ".") {
		text = strings.Replace(text, "e", ".0e", 1)
	}
	return text
}

// interval is a range of numbers. An open end is not part of it.
type interval struct {
	low, high         float64
	openLow, openHigh bool
}

var (
	positive    = interval{high: math.Inf(1), openLow: true}
	notNegative = interval{high: math.Inf(1)}
	fraction    = interval{high: 1}
	belowOne    = interval{high: 1, openHigh: true}
)

func (r interval) holds(x float64) bool {
	return (x > r.low || x == r.low && !r.openLow) && (x < r.high || x == r.high && !r.openHigh)
}

func (r interval) String() string {
	text := fmt.Sprintf("≥ %g", r.low)
	if r.openLow {
		text = fmt.Sprintf("> %g", r.low)
	}
	switch {
	case math.IsInf(r.high, 1):
		return text
	case r.openHigh:
		return fmt.Sprintf("%s and < %g", text, r.high)
	default:
		return fmt.Sprintf("%s and ≤ %g", text, r.high)
	}
}
