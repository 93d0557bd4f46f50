package config

import (
	"fmt"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/nntrain/nntrain/internal/input"
)

// value is a field of a Config, with the type and range that it accepts.
type value interface {
	// read sets the field from what the user wrote.
	read(e entry) error
	// clear makes the field zero.
	clear()
	// accepts completes the sentence "It must be ...".
	accepts() string
	// String is the field as YAML, or empty if it is not set.
	String() string
}

// store puts x in field if the entry was valid, and otherwise says what v accepts.
func store[T any](field *T, x T, valid bool, v value, e entry) error {
	if !valid {
		return e.refuse(v, "")
	}
	*field = x
	return nil
}

type count struct {
	field       *int
	least, most int
}

func (v count) read(e entry) error {
	n, ok := parseWhole(e.text(), v.least, v.most)
	if x, _ := parseNumber(e.text()); x > maxCount && v.most == maxCount {
		return e.refuse(v, fmt.Sprintf("the most is %d", maxCount))
	}
	return store(v.field, n, ok, v, e)
}

func (v count) clear() { *v.field = 0 }

func (v count) accepts() string {
	if v.most == maxCount {
		return fmt.Sprintf("a whole number ≥ %d", v.least)
	}
	return fmt.Sprintf("a whole number from %d to %d", v.least, v.most)
}

func (v count) String() string {
	if *v.field < v.least {
		return ""
	}
	return strconv.Itoa(*v.field)
}

// seed is a count that may need all 64 bits.
type seed struct{ field *uint64 }

func (v seed) read(e entry) error {
	if n, err := strconv.ParseUint(e.text(), 10, 64); err == nil {
		return store(v.field, n, true, v, e)
	}
	n, ok := parseWhole(e.text(), 0, 1<<53-1) // a larger one may have been rounded
	return store(v.field, uint64(n), ok, v, e)
}

func (v seed) clear()          { *v.field = 0 }
func (v seed) accepts() string { return "a whole number ≥ 0 that fits in 64 bits" }
func (v seed) String() string  { return strconv.FormatUint(*v.field, 10) }

type number struct {
	field  *float64
	within interval
}

func (v number) read(e entry) error {
	x, ok := parseNumber(e.text())
	if _, fixed := parseNumber(strings.Replace(e.text(), ",", ".", 1)); fixed && !ok {
		return e.refuse(v, "write a decimal point, not a comma")
	}
	return store(v.field, x, ok && v.within.holds(x), v, e)
}

func (v number) clear()          { *v.field = 0 }
func (v number) accepts() string { return "a number " + v.within.String() }
func (v number) String() string  { return formatNumber(*v.field) }

type amount struct{ field *Amount }

func (v amount) read(e entry) error {
	if text, ok := cutPercent(e.text()); ok {
		x, ok := parseNumber(text)
		return store(v.field, Amount{Percent: x}, ok && x > 0 && x <= 100 && !strings.Contains(text, "%"), v, e)
	}
	if x, _ := parseNumber(e.text()); x > 0 && x < 1 {
		return e.refuse(v, fmt.Sprintf("for a fraction of the training set, write %.6g%%", 100*x))
	}
	n, ok := parseWhole(e.text(), 1, maxCount)
	return store(v.field, Amount{Count: n}, ok, v, e)
}

func (v amount) clear()          { *v.field = Amount{} }
func (v amount) accepts() string { return "a whole number ≥ 1, or a percentage up to 100%" }

func (v amount) String() string {
	if v.field.Percent > 0 {
		return formatNumber(v.field.Percent) + "%"
	}
	return strconv.Itoa(v.field.Count)
}

type boolean struct{ field *bool }

func (v boolean) read(e entry) error {
	text := strings.ToLower(e.text())
	yes := slices.Contains([]string{"true", "yes", "on"}, text)
	no := slices.Contains([]string{"false", "no", "off"}, text)
	return store(v.field, yes, yes || no, v, e)
}

func (v boolean) clear()          { *v.field = false }
func (v boolean) accepts() string { return "true or false" }
func (v boolean) String() string  { return strconv.FormatBool(*v.field) }

// choice is one of a list of names, in any letter case and with or without hyphens.
type choice struct {
	field   *string
	options []string
}

func oneOf(field *string, options ...string) choice { return choice{field, options} }

func (v choice) read(e entry) error {
	for _, option := range v.options {
		if squash(option) == squash(e.text()) {
			return store(v.field, option, true, v, e)
		}
	}
	if near, distance := nearest(e.text(), v.options); distance <= 2 && len(e.text()) > 2 {
		return e.refuse(v, fmt.Sprintf("did you mean %s?", near))
	}
	return e.refuse(v, "")
}

func (v choice) clear()          { *v.field = "" }
func (v choice) accepts() string { return joinOr(v.options) }
func (v choice) String() string  { return *v.field }

// filePath is made absolute from the folder of the place where it was written.
type filePath struct{ field *string }

func (v filePath) read(e entry) error {
	path := input.ExpandHome(e.node.Value) // not trimmed: a name may end in a space
	if !filepath.IsAbs(path) {
		path = filepath.Join(filepath.Dir(e.file), path)
	}
	path, err := filepath.Abs(path)
	if err != nil {
		return e.errorf("%s: %w", e.name, err)
	}
	return store(v.field, path, e.text() != "" && utf8.ValidString(path), v, e)
}

func (v filePath) clear()          { *v.field = "" }
func (v filePath) accepts() string { return "a path" }
func (v filePath) String() string  { return quote(*v.field) }

type addresses struct{ field *string }

func (v addresses) read(e entry) error {
	valid := true
	for address := range strings.SplitSeq(e.text(), ",") {
		u, err := url.Parse(strings.TrimSpace(address))
		valid = valid && err == nil && u.Host != "" && (u.Scheme == "http" || u.Scheme == "https")
	}
	return store(v.field, e.text(), valid, v, e)
}

func (v addresses) clear()          { *v.field = "" }
func (v addresses) accepts() string { return "http:// or https:// addresses, with commas between" }
func (v addresses) String() string  { return quote(*v.field) }

type duration struct{ field *time.Duration }

func (v duration) read(e entry) error {
	d, err := time.ParseDuration(strings.ReplaceAll(e.text(), " ", ""))
	return store(v.field, d, err == nil && d > 0, v, e)
}

func (v duration) clear()          { *v.field = 0 }
func (v duration) accepts() string { return "a positive time with its unit, such as 30s or 5m" }
func (v duration) String() string  { return v.field.String() }

var needsNoQuotes = regexp.MustCompile(`^(?:[\w/][\w/.:-]*[\w/])?$`)

// quote writes a path or an address as YAML, whose escapes include all of Go's.
func quote(text string) string {
	if needsNoQuotes.MatchString(text) {
		return text
	}
	return strconv.Quote(text)
}
