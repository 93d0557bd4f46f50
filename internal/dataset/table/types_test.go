package table

import (
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/input/inputtest"
)

// surveyed is a column of 400 cells.
func surveyed(name string, cell func(i int) any) *Column {
	c := &Column{Name: name, values: map[string]*tally{}}
	for i := range 400 {
		c.add(fmt.Sprint(cell(i)), i+2, 1000)
	}
	return c
}

func among(cells ...string) func(int) any { return func(i int) any { return cells[i%len(cells)] } }

func TestTypesAreToldApart(t *testing.T) {
	day := func(layout string) func(int) any {
		return func(i int) any { return time.Date(2024, 1, i, 0, 0, 0, 0, time.UTC).Format(layout) }
	}
	for i, c := range []struct {
		want dataset.Type
		name string
		cell func(int) any
	}{
		{dataset.Numeric, "x", among("1.5", "", "NA", "#DIV/0!", "-", "$3")},
		{dataset.Boolean, "x", among("TRUE", "false", "")},
		{dataset.Category, "x", among("0", "1", "2", "3+")},
		{dataset.Category, "x", among("None", "unknown")},
		{dataset.Category, "x", among("00501", "10115")},
		{dataset.Category, "Zip Code", among("94110", "10115")},
		{dataset.Category, "store_id", among("7", "12")},
		{dataset.Category, "x", among("a long name of a plan", "another long name")},
		{dataset.Category, "x", among("1.2.10", "1.3.11")},
		{dataset.Category, "x", func(i int) any { return fmt.Sprint("shop", i/2) }},
		{dataset.Text, "x", func(i int) any { return fmt.Sprint("the parcel came on day ", i) }},
		{dataset.Date, "x", day(time.RFC3339)},
		{dataset.Date, "x", day("02.01.2006")},
		{dataset.DateDMY, "x", day("02/01/2006")},
		{dataset.DateMDY, "x", day("1/2/06 3:04 PM")},
		{Ignore, "x", among("03/04/2024", "05/06/2024")},
		{Ignore, "x", among("23/04/2024", "04/23/2024")},
		{Ignore, "x", func(i int) any { return fmt.Sprintf("K-%x", i) }},
		{Ignore, "x", among("", "NA")},
	} {
		if got, why := surveyed(c.name, c.cell).Guess(); got != c.want || (why != "") != (got == Ignore) {
			t.Errorf("case %d, as %v, is %s (%s), want %s", i, c.cell(1), got, why, c.want)
		}
	}
}

func TestAmountsAreToldFromClasses(t *testing.T) {
	for i, c := range []struct {
		amount bool
		cell   func(int) any
	}{
		{false, among("3", "5", "9")},
		{false, among("0.5", "1.5")},
		{false, among("cat", "dog", "7")},
		{false, func(i int) any { return i % 50 }},
		{true, among("0.5", "1.5", "2")},
		{true, func(i int) any { return 18 + i%60 }},
		{true, func(i int) any { return 400 / (1 + i) }},
		{true, func(i int) any { return 100 * i }},
	} {
		if surveyed("y", c.cell).IsAmount() != c.amount {
			t.Errorf("case %d, as %v: want %t", i, c.cell(1), c.amount)
		}
	}
}

func TestDatesAreRead(t *testing.T) {
	for want, cells := range map[string][]string{
		"2024-04-23T00:00:00Z": {"2024-04-23", "2024/4/23", "23.04.2024", "23/04/24", "4-23-2024", "23 Apr 2024", "23-APR-24", "Tuesday, April 23rd, 2024", "2024年4月23日"},
		"2024-04-23T14:30:00Z": {"2024-04-23 14:30", "2024-04-23T16:30:00.000+02:00", "2024-04-23 14:30:00 UTC", "4/23/2024 2:30 pm", "2024-04-23 09:30:00-05"},
		"2024-04-01T00:00:00Z": {"2024-04", "April 2024"},
		"1970-01-01T09:05:00Z": {"9:05"},
		"1969-12-31T00:00:00Z": {"31/12/69"},
	} {
		for _, cell := range cells {
			if got, err := readDate(cell, dataset.Date); err != nil || time.Unix(int64(got), 0).UTC().Format(time.RFC3339) != want {
				t.Errorf("%q gives %v (%v), want %s", cell, got, err, want)
			}
		}
	}
	for _, cell := range []string{"03/04/2024", "2023-02-29", "2024-04-23 25:00", "45000", "May", "1 2 2024"} {
		if got, err := readDate(cell, dataset.Date); err == nil {
			t.Errorf("%q gives %v", cell, got)
		}
	}
}

func TestAHeaderAboveAMostlyEmptyColumnIsNoTitle(t *testing.T) {
	file, err := Read("t.csv", strings.NewReader("colour,kind,remark\n"+strings.Repeat("red,a,\n", 9)), Options{})
	if err != nil || fmt.Sprint(file.Columns()) != "[colour kind remark]" {
		t.Errorf("got %+v, %v", file, err)
	}
}

func FuzzTyped(f *testing.F) {
	f.Add("a,b,c,d,y\n1,red,13/04/2024 9:05,true,x\n,,3 Apr 2024,,\n-,a b c,,false,z\n")
	f.Fuzz(func(t *testing.T, text string) {
		open := func() (*File, error) { return Read("t.csv", strings.NewReader(text), Options{}) }
		file, err := open()
		var schema Schema
		if err == nil {
			schema, err = file.Assign([]string{"1"}, Roles{}, func() ([]*Column, error) {
				again, _ := open() // it has opened before
				columns := again.newColumns()
				return columns, again.survey(t.Context(), columns, new(1<<20))
			})
		}
		if err == nil {
			err = file.Match(schema)
		}
		for err == nil {
			var row Row
			if row, err = file.Next(); err == nil && (len(row.Values) != len(schema.Types) || len(row.Texts) != len(schema.Features())) {
				t.Fatalf("row %v of %v", row, schema)
			}
		}
		if !errors.Is(err, io.EOF) {
			inputtest.WantError(t, err, "t.csv")
		}
	})
}

func TestShortNumbersHaveStrconvsBits(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 20000 {
		text := strconv.FormatFloat(random.NormFloat64()*math.Pow10(i%7-3), 'f', i%11, 64)
		want, _ := strconv.ParseFloat(text, 64)
		if got, ok := short(text); !ok || math.Float64bits(got) != math.Float64bits(want) {
			t.Fatalf("%s gives %v", text, got)
		}
	}
}
