package table

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// moment is a cell's seconds since 1970 in UTC, under each order of day and month. One that cannot be is NaN.
// They are equal in 2024-04-03 and 3 Apr 2024.
type moment struct{ dayFirst, monthFirst float64 }

func (m moment) ambiguous() bool {
	return m.dayFirst != m.monthFirst && !math.IsNaN(m.dayFirst) && !math.IsNaN(m.monthFirst)
}

// parseDate reads a date, a time of day, or both. A time with no zone is taken as UTC.
func parseDate(cell string) (m moment, ok bool) {
	const longest = 64
	text, seconds := strings.TrimSpace(cell), 0.0
	if text == "" || len(text) > longest {
		return m, false
	}
	if start := strings.IndexByte(text, ':'); start >= 0 {
		for start > 0 && isDigit(text[start-1]) {
			start--
		}
		if seconds, ok = parseClock(text[start:]); !ok || start == 0 {
			return moment{seconds, seconds}, ok
		}
		text = strings.TrimRight(text[:start], " T,")
	}
	m = parseDay(text)
	return moment{m.dayFirst + seconds, m.monthFirst + seconds}, !math.IsNaN(m.dayFirst) || !math.IsNaN(m.monthFirst)
}

var (
	clockLayouts = []string{"15:04:05", "15:04", "15:04:05Z07:00", "15:04:05Z0700", "15:04:05Z07", "15:04Z07:00", "3:04:05PM", "3:04PM"}
	clockSpaces  = strings.NewReplacer(" ", "", "\u202f", "", "\u00a0", "", "UTC", "", "GMT", "")
)

func parseClock(text string) (seconds float64, ok bool) {
	text = clockSpaces.Replace(strings.ToUpper(text))
	for _, layout := range clockLayouts {
		if t, err := time.Parse(layout, text); err == nil {
			return t.Sub(time.Date(0, 1, 1, 0, 0, 0, 0, time.UTC)).Seconds(), true
		}
	}
	return 0, false
}

func parseDay(text string) moment {
	const yearDigits = 4
	same := func(seconds float64) moment { return moment{seconds, seconds} }
	parts := strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune("-/., 年月日", r) })
	if len(parts) > 3 && nameAmong(parts[0], weekdays) > 0 {
		parts = parts[1:]
	}
	named := slices.IndexFunc(parts, func(part string) bool { return nameAmong(part, months) > 0 })
	if named >= 0 {
		parts[named] = strconv.Itoa(nameAmong(parts[named], months))
	}
	switch dotted := strings.Contains(text, "."); {
	case len(parts) == 2 && named == 0 && len(parts[1]) == yearDigits:
		return same(midnight(parts[1], parts[0], "1"))
	case len(parts) == 2 && len(parts[0]) == yearDigits && len(parts[1]) == 2 && text[yearDigits] == '-':
		return same(midnight(parts[0], parts[1], "1"))
	case len(parts) != 3:
	case len(parts[0]) == yearDigits:
		return same(midnight(parts[0], parts[1], parts[2]))
	case named == 0:
		return same(midnight(parts[2], parts[0], parts[1]))
	case named == 1, dotted && (len(parts[2]) == yearDigits || len(text) == len("03.04.24")): // 1.2.10 is a version
		return same(midnight(parts[2], parts[1], parts[0]))
	case named < 0 && !dotted && !strings.Contains(text, " "):
		return moment{midnight(parts[2], parts[1], parts[0]), midnight(parts[2], parts[0], parts[1])}
	}
	return same(math.NaN())
}

var (
	months   = strings.Fields("january february march april may june july august september october november december")
	weekdays = strings.Fields("monday tuesday wednesday thursday friday saturday sunday")
)

// nameAmong gives the place, from 1, of a name that may be cut short, or 0.
func nameAmong(word string, names []string) int {
	const shortest = 3
	if len(word) < shortest || isDigit(word[0]) {
		return 0
	}
	word = strings.ToLower(word)
	return 1 + slices.IndexFunc(names, func(name string) bool { return strings.HasPrefix(name, word) })
}

// midnight is NaN for a day that does not exist. A year of two digits is from 1969 to 2068, as in POSIX.
func midnight(year, month, day string) float64 {
	y, okYear := digits(year)
	m, okMonth := digits(month)
	d, okDay := digits(strings.TrimRight(day, "stndrh")) // 3rd
	if len(year) == 2 {
		y = 1969 + math.Mod(y+31, 100)
	}
	t := time.Date(int(y), time.Month(m), int(d), 0, 0, 0, 0, time.UTC)
	if !okYear || !okMonth || !okDay || len(year) != 2 && len(year) != 4 || t.Month() != time.Month(m) || t.Day() != int(d) {
		return math.NaN()
	}
	return float64(t.Unix())
}
