package table

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// The decimal marks, as a config names them.
const (
	Point = "point"
	Comma = "comma"
)

// spelled reads a number as a spreadsheet shows it, with the given decimal mark: its thousands may be grouped,
// and it may be a percentage, an amount of money, TRUE or FALSE.
func spelled(cell, mark string) (float64, bool) {
	if value, ok := plain(cell, mark); ok || len(cell) > maxCell {
		return value, ok
	}
	text := strings.ReplaceAll(tidy(cell), "−", "-")
	switch strings.ToLower(text) {
	case "true":
		return 1, true
	case "false":
		return 0, true
	}
	text = withoutCurrency(text)
	if percent, isPercentage := strings.CutSuffix(text, "%"); isPercentage {
		text = strings.TrimSpace(percent) + "e-2"
	}
	decimal, group := ".", ","
	if mark == Comma {
		decimal, group = group, decimal
	}
	whole, fraction, hasFraction := strings.Cut(text, decimal)
	for _, separator := range []string{group, " ", "\u00a0", "\u202f", "'", "’"} {
		if strings.Contains(whole, separator) && grouped(strings.Split(strings.TrimLeft(whole, "+-"), separator)) {
			whole = strings.ReplaceAll(whole, separator, "")
			break
		}
	}
	if hasFraction {
		whole += decimal + fraction
	}
	return plain(whole, mark)
}

// withoutCurrency undoes the formats for money: $5, -$5, 5 €, ($5) and $(5) for a loss, and $- for nothing.
func withoutCurrency(text string) string {
	const symbols = "$€£¥₹"
	if !strings.ContainsAny(text, "("+symbols) {
		return text
	}
	if before, after, found := cutAny(text, symbols); found && (strings.Trim(before, "-(") == "" || strings.Trim(after, ")") == "") {
		if text = strings.TrimSpace(before) + strings.TrimSpace(after); text == "-" {
			return "0"
		}
	}
	if len(text) > 2 && text[0] == '(' && text[len(text)-1] == ')' {
		return "-" + strings.TrimSpace(text[1:len(text)-1])
	}
	return text
}

func cutAny(text, symbols string) (before, after string, found bool) {
	for _, symbol := range symbols {
		if before, after, found = strings.Cut(text, string(symbol)); found {
			break
		}
	}
	return before, after, found
}

// plain reads a finite number of digits, a decimal mark and an exponent.
func plain(text, mark string) (float64, bool) {
	if text == "" || len(text) > maxCell {
		return 0, false
	}
	if value, ok := short(text); ok && mark != Comma {
		return value, true
	}
	for i := range len(text) {
		if b := text[i]; !isDigit(b) && b != '-' && b != '+' && b|' ' != 'e' && (b != '.' || mark == Comma) && (b != ',' || mark != Comma) {
			return 0, false
		}
	}
	if mark == Comma {
		text = strings.Replace(text, ",", ".", 1)
	}
	value, err := strconv.ParseFloat(text, 64)
	return value, err == nil
}

// short is the quick way for most cells, such as -12.5. Both the digits and the power of ten are exact in a float64,
// so their quotient is rounded as strconv rounds it.
func short(text string) (float64, bool) {
	const exact = 15 // digits
	unsigned, negative := strings.CutPrefix(text, "-")
	whole, fraction, _ := strings.Cut(unsigned, ".")
	high, ok := digits(whole)
	low, alsoOK := digits(fraction)
	if !ok || !alsoOK && fraction != "" || len(whole)+len(fraction) > exact {
		return 0, false
	}
	scale := math.Pow10(len(fraction))
	if negative {
		return -(high*scale + low) / scale, true
	}
	return (high*scale + low) / scale, true
}

// digits is the quick way for counts and pixels.
func digits(text string) (float64, bool) {
	const exact = 15 // digits
	var n int64
	for i := range len(text) {
		if !isDigit(text[i]) {
			return 0, false
		}
		n = 10*n + int64(text[i]-'0')
	}
	return float64(n), text != "" && len(text) <= exact
}

func isDigit(b byte) bool { return b-'0' <= 9 }

func grouped(groups []string) bool {
	const size = 3
	lead := groups[0]
	return lead != "" && lead[0] != '0' && len(lead) <= size &&
		!slices.ContainsFunc(groups[1:], func(group string) bool { return len(group) != size })
}

// anyMark reads a number before the file's decimal mark is known.
func anyMark(cell string) (value float64, ok bool) {
	if value, ok = short(cell); !ok && !strings.ContainsAny(cell, "0123456789eE$€£¥₹") {
		return 0, false
	} else if !ok {
		value, ok = spelled(cell, Point)
	}
	if !ok {
		value, ok = spelled(cell, Comma)
	}
	return value, ok
}

func isNumber(cell string) bool {
	_, ok := anyMark(cell)
	return ok
}

// markOf gives the only decimal mark with which a cell is a number, or "".
func markOf(cell string) string {
	if !strings.ContainsAny(cell, ".,") {
		return ""
	}
	_, point := spelled(cell, Point)
	switch _, comma := spelled(cell, Comma); {
	case point == comma:
		return ""
	case point:
		return Point
	}
	return Comma
}

// numbers reads the numbers of one file, which has one decimal mark.
type numbers struct {
	mark      string // empty until a cell shows it
	separator rune
}

func (n *numbers) read(cell string) (float64, error) {
	if value, ok := digits(cell); ok {
		return value, nil
	}
	if n.mark == "" && strings.ContainsAny(cell, ".,") && isNumber(cell) {
		if err := n.settle(cell); err != nil {
			return 0, err
		}
	}
	value, ok := spelled(cell, n.mark)
	switch {
	case ok:
		return value, nil
	case len(cell) > maxCell:
		return 0, fmt.Errorf("the cell is longer than the limit of %d bytes", maxCell)
	case blank(cell):
		return 0, errors.New("the cell is empty")
	case isMissing(cell):
		return 0, fmt.Errorf("%s marks a missing value", quote(cell))
	case isNumber(cell):
		return 0, fmt.Errorf("%s does not have the decimal %s of the file's other numbers", quote(cell), n.mark)
	}
	return 0, fmt.Errorf("%s is not a finite number", quote(cell))
}

// settle takes the mark from a number. In 1.234 or 1,234 it must be the one that goes with the separator.
func (n *numbers) settle(cell string) error {
	if n.mark = markOf(cell); n.mark != "" {
		return nil
	}
	switch hasComma := strings.Contains(cell, ","); {
	case hasComma && n.separator == ';':
		n.mark = Comma
	case !hasComma && n.separator != ';':
		n.mark = Point
	default:
		return fmt.Errorf("%s may have a decimal mark or a thousands separator; set data.decimal to point or comma", quote(cell))
	}
	return nil
}

func isMissing(cell string) bool {
	switch strings.TrimSpace(cell) {
	case "", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "?":
		return true
	}
	return false
}
