package compat

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// Sums may be taken in another order, so float32 results differ in their last bits. A count must be exact.
const (
	relativeTolerance = 1e-4
	absoluteTolerance = 1e-6
)

// answers has each value of an output under its place, such as "3/train_loss".
type answers map[string]string

// incidental fields say where, how fast and in which format a result was made, or are messages for people.
func incidental(field string) bool {
	return field == "train_seconds" || field == "device" || field == "version" || field == "error"
}

// fromJSON reads a sequence of JSON values. It leaves out nulls, which stand for no answer.
func fromJSON(t *testing.T, text string) answers {
	t.Helper()
	a := answers{}
	decoder := json.NewDecoder(strings.NewReader(text))
	for i := 0; ; i++ {
		var value any
		if err := decoder.Decode(&value); err == io.EOF {
			a["values"] = strconv.Itoa(i)
			return a
		} else if err != nil {
			t.Fatalf("%v in:\n%s", err, text)
		}
		a.add(strconv.Itoa(i), value)
	}
}

func (a answers) add(place string, value any) {
	switch value := value.(type) {
	case nil:
	case map[string]any:
		for field, inner := range value {
			if !incidental(field) {
				a.add(place+"/"+field, inner)
			}
		}
	case []any:
		a[place+"/length"] = strconv.Itoa(len(value))
		for i, inner := range value {
			a.add(place+"/"+strconv.Itoa(i), inner)
		}
	default:
		a[place] = fmt.Sprint(value)
	}
}

// fromCSV reads columns by name, as scripts are told to.
func fromCSV(t *testing.T, text string) answers {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	if err != nil || len(rows) < 2 {
		t.Fatalf("no table (%v) in:\n%s", err, text)
	}
	a := answers{"rows": strconv.Itoa(len(rows))}
	for i, row := range rows[1:] {
		for j, cell := range row {
			if column := rows[0][j]; cell != "" && !incidental(column) {
				a[fmt.Sprint(i, "/", column)] = cell
			}
		}
	}
	return a
}

func fromFile(t *testing.T, path string) answers {
	t.Helper()
	if filepath.Ext(path) == ".csv" {
		return fromCSV(t, read(t, path))
	}
	return fromJSON(t, read(t, path))
}

// differences lists the released answers that the present ones lack or change. More answers are allowed.
func differences(present, released answers) (lines []string) {
	for place, want := range released {
		if got, ok := present[place]; !ok {
			lines = append(lines, fmt.Sprintf("%s is gone; it was %s", place, want))
		} else if !agree(got, want) {
			lines = append(lines, fmt.Sprintf("%s is %s; it was %s", place, got, want))
		}
	}
	return lines
}

func agree(got, want string) bool {
	x, errX := strconv.ParseFloat(got, 64)
	y, errY := strconv.ParseFloat(want, 64)
	if errX != nil || errY != nil || x == math.Trunc(x) && y == math.Trunc(y) {
		return got == want
	}
	return got == want || math.Abs(x-y) <= absoluteTolerance+relativeTolerance*math.Abs(y)
}

func wantSame(t *testing.T, what string, present, released answers) {
	t.Helper()
	if len(released) < 2 {
		t.Errorf("%s: the release gave no answers", what)
	}
	if lines := differences(present, released); lines != nil {
		t.Errorf("%s: %d of %d answers differ from the release's, such as:\n%s",
			what, len(lines), len(released), strings.Join(lines[:min(5, len(lines))], "\n"))
	}
}

func TestDifferencesAreFound(t *testing.T) {
	const released = `{"loss": 0.5, "steps": 100000, "by_class": [{"class": "07"}], "train_seconds": 1}`
	for _, c := range []struct {
		from, to string
		want     int
	}{
		{"0.5", "0.500001", 0},
		{`"train_seconds": 1`, `"train_seconds": 2, "added": 3`, 0},
		{"0.5", "0.501", 1},
		{"0.5", "null", 1},
		{"0.5", `"NaN"`, 1},
		{"100000", "100001", 1},
		{`"07"`, `"7"`, 1},
		{`"loss"`, `"cost"`, 1},
		{"}]", "}, {}]", 1},
		{": 1}", ": 1} {}", 1},
	} {
		got := differences(fromJSON(t, strings.Replace(released, c.from, c.to, 1)), fromJSON(t, released))
		if len(got) != c.want {
			t.Errorf("%s for %s: got %q, want %d differences", c.to, c.from, got, c.want)
		}
	}
	if got := differences(fromCSV(t, "new,b,a\n0,2,1\n0,4,5\n"), fromCSV(t, "a,b\n1,2\n3,4\n")); len(got) != 1 {
		t.Errorf("a table with one changed cell gives %q", got)
	}
}
