package table

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/nntrain/nntrain/internal/input/inputtest"
)

const (
	clean     = "größe,b,label\n1.5,1234,café\n-2,0.25,1\n1,0,café\n"
	cleanRows = "[1.5 1234] café|[-2 0.25] 1|[1 0] café"
)

func save(t *testing.T, text string) string {
	return filepath.Join(inputtest.Tree{"t.csv": []byte(text)}.Write(t), "t.csv")
}

func readAll(f *File, s Schema) (string, error) {
	if err := f.Match(s); err != nil {
		return "", err
	}
	var rows []string
	for {
		row, err := f.Next()
		if errors.Is(err, io.EOF) {
			return strings.Join(rows, "|"), nil
		} else if err != nil {
			return "", err
		}
		rows = append(rows, strings.TrimSpace(fmt.Sprint(row.Values, " ", row.Label)))
	}
}

// read takes the file as training does, or in the schema if there is one.
func read(t *testing.T, text string, options Options, schema *Schema, ignore ...string) (string, error) {
	f, err := Open(save(t, text), options)
	if err != nil {
		return "", err
	}
	defer func() { _ = f.Close() }()
	if schema == nil {
		schema = new(Schema)
		if *schema, err = f.Describe(options.Labels, ignore); err != nil {
			return "", err
		}
	}
	return readAll(f, *schema)
}

func forms() map[string]string {
	swap := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	encode := func(e encoding.Encoding) string {
		text, _ := e.NewEncoder().String(clean)
		return text
	}
	_, body, _ := strings.Cut(clean, "\n")
	return map[string]string{
		"clean":                clean,
		"gzip":                 string(inputtest.Gzip([]byte(clean))),
		"semicolons":           swap(",", ";", ".", ","),
		"semicolons, points":   swap(",", ";"),
		"tabs":                 swap(",", "\t"),
		"tabs, commas":         swap(",", "\t", ".", ","),
		"spaces":               swap(",", "  "),
		"padded":               swap(",", " , "),
		"mark":                 "\ufeff" + swap("größe", `"größe"`),
		"UTF-16":               encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16, no mark":      encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
		"Windows-1252":         encode(charmap.Windows1252),
		"decomposed":           swap("é", "e\u0301"),
		"CRLF":                 swap("\n", "\r\n"),
		"CR":                   swap("\n", "\r"),
		"no last line end":     strings.TrimSpace(clean),
		"DOS end":              clean + "\x1a",
		"empty rows":           swap("\n", "\n\n,,\n \n"),
		"title":                "Plants\n\n" + clean,
		"padded title":         "Plants,,\n,,\n" + clean,
		"title with commas":    "Plants, 2024\nby, and, for, us\n" + clean,
		"comments":             "# one, two, three\n" + clean,
		"NumPy":                "# " + clean,
		"header's case":        swap("größe,b,label", " GRÖßE , B ,Label"),
		"no header":            body,
		"title, no header":     "Plants\n" + body,
		"sep":                  "sep=;\r\n" + swap(",", ";"),
		"empty last columns":   swap("\n", ",,\n"),
		"rows end in commas":   "größe,b,label\n" + strings.ReplaceAll(body, "\n", ",\n"),
		"empty first column":   "," + strings.ReplaceAll(clean, "\n", "\n,"),
		"thousands":            swap("1234", `"1,234.0"`),
		"German thousands":     swap(",", ";", ".", ",", "1234", "1.234"),
		"French thousands":     swap(",", ";", ".", ",", "1234", "1\u202f234"),
		"quoted commas":        swap("1.5", `"1,5"`, "0.25", `"0,25"`),
		"spellings":            swap("1.5", "+15E-1", "0.25", "25%", "-2", "−2", "1,0,", "TRUE,false,"),
		"dollars":              swap("1.5", "$1.50", "-2", "-$2", "1234", `"$1,234.00"`, "1,0,", "$ 1 , $-   ,"),
		"accounting":           swap("-2", "($2.00)"),
		"euros":                swap(",", ";", "1.5", "1,50\u00a0€", "-2", "-2 €", "0.25", "0,25"),
		"joined":               swap("-2", "\ufeffgröße,b,label\n-2"),
		"pandas, two levels":   ",,größe,b,label\n0,0,1.5,1234,café\n0,1,-2,0.25,1\n1,0,1,0,café\n",
		"pandas, empty column": swap("label\n", "label,Unnamed: 3\n", "\n", ",\n"),
		"label 1.0":            swap(",1\n", ",1.0\n"),
		"label first":          "label,größe,b\ncafé,1.5,1234\n1,-2,0.25\ncafé,1,0\n",
		"pandas":               ",größe,b,label\n0,1.5,1234,café\n1,-2,0.25,1\n2,1,0,café\n",
		"pandas twice":         ",Unnamed: 0,größe,b,label\n0,0,1.5,1234,café\n1,1,-2,0.25,1\n2,2,1,0,café\n",
		"write.csv":            `"","größe","b","label"` + "\n\"x\ny\",1.5,1234,\"café\"\n\"2\",-2,0.25,\"1\"\n\"3\",1,0,\"café\"\n",
		"write.table":          `"größe" "b" "label"` + "\n\"1\" 1.5 1234 \"café\"\n\"2\" -2 0.25 \"1\"\n\"3\" 1 0 \"café\"\n",
	}
}

func TestEveryFormGivesTheSameRows(t *testing.T) {
	schema := Schema{Columns: []string{"größe", "b", "label"}, Label: "label"}
	for name, text := range forms() {
		for _, s := range []*Schema{nil, &schema} {
			if got, err := read(t, text, Options{}, s); got != cleanRows {
				t.Errorf("%s, with schema %v: %q, %v", name, s, got, err)
			}
		}
	}
}

func TestFaultsAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"":                                            "empty",
		"a,label\n":                                   "no rows",
		"<!DOCTYPE html>":                             "HTML",
		"PK\x03\x04":                                  "Excel workbook",
		"\xd0\xcf\x11\xe0\xa1":                        "Excel workbook",
		"a,label\n1,x\n\x00\x00":                      "binary",
		clean + "1,,x\n":                              `line 5, column "b": the cell is empty`,
		clean + "NA,1,x\n":                            `line 5, column "größe": "NA" marks a missing value`,
		clean + "1,abc,x\n":                           `line 5, column "b": "abc" is not a finite number`,
		clean + "1,inf,x\n":                           "not a finite number",
		clean + "1,1e999,x\n":                         "not a finite number",
		clean + "1,0x1p2,x\n":                         "not a finite number",
		clean + "1,\"2,5\",x\n":                       "decimal point",
		clean + "1,2\n":                               "line 5: the rows differ in length",
		clean + "1,2,x,4\n":                           "line 5: the rows differ in length",
		clean + "1,2,\"x\n1,2,y\n":                    "line 5: a quote",
		clean + "1,2,\"x\ny\"\n1,?,x\n":               "line 7",
		"a,b,label\n1,2\n1,2,x\n1,2,y\n":              "line 2: the rows differ",
		"a,b,label\nNA,NA,x\n1,2,x\n1,2,y\n":          "line 2",
		"a,label\n1,2,x\n3,4,y\n":                     "line 2: the rows differ",
		"1,2,abc,x\n1,2,3,x\n1,2,3,y\n1,2,3,y":        "line 1, column 3",
		"a;label\n1.234;x\n2;y\n":                     "data.decimal",
		"a,label\n\"1,234\",x\n2,y\n":                 "data.decimal",
		"label,a,label\nx,2,x\n":                      "columns 1 and 3 are both",
		clean + "1,2,caf\xe9\n":                       "line 5: the file mixes UTF-8",
		"NA,NA,x\n1,2,x\n1,2,y\n":                     "line 1, column 1",
		"a,b,label\ncm,kg,\n1,2,x\n1,2,y\n1,2,y\n":    "line 2, column \"a\": \"cm\" is not a number, nor is any",
		clean + "1,1$5,x\n":                           "not a finite number",
		clean + "1,(-5),x\n":                          "not a finite number",
		"\"a\" \"b\" \"label\"\n1 2 \"5\\\" disk\"\n": "line 2: the rows differ",
		"a,b\n1,2\n":                                  "set data.label",
		"label\nx\ny\n":                               "no column of features",
	} {
		t.Run(want, func(t *testing.T) {
			_, err := read(t, text, Options{}, nil)
			inputtest.WantError(t, err, "t.csv", want)
		})
	}
}

func TestOptionsSettleDoubt(t *testing.T) {
	for _, c := range []struct {
		text    string
		options Options
		ignore  []string
		want    string
	}{
		{"a;label\n1.234;x\n", Options{Decimal: Comma}, nil, "[1234] x"},
		{"a;label\n1.234;x\n", Options{Decimal: Point}, nil, "[1.234] x"},
		{"400,410,7\n1,2,3\n", Options{Header: "true", Labels: []string{"7"}}, nil, "[1 2] 3"},
		{"0,1,2,3\n5,6,7,8\n", Options{Labels: []string{"3"}}, nil, "[5 6 7] 8"},
		{"0,1,2,3\n5,6,7,8\n", Options{Header: "false", Labels: []string{"1"}}, nil, "[1 2 3] 0|[6 7 8] 5"},
		{",0,1,0\n0,5,6,7\n", Options{Header: "true", Labels: []string{"4"}}, nil, "[5 6] 7"},
		{"X2,y\n5,6\n", Options{Labels: []string{"2"}}, nil, "[5] 6"},
		{"0,1\n0,1\n1,0\n", Options{Header: "true", Labels: []string{"1"}}, nil, "[0] 1|[1] 0"},
		{strings.Repeat("1,2\n0,3\n", 5), Options{Labels: []string{"1"}}, nil, strings.Repeat("[2] 1|[3] 0|", 4) + "[2] 1|[3] 0"},
		{"400,410,kind\n1,2,x\n1,2,y\n", Options{Labels: []string{"Kind"}}, nil, "[1 2] x|[1 2] y"},
		{"Who,a,b,c\n\"A, b; c\",1,2,x\n", Options{Labels: []string{"c"}}, []string{"who", "3"}, "[1] x"},
		{"x,X,label\n1,2,True\n", Options{}, []string{"x"}, "[2] true"},
	} {
		if got, err := read(t, c.text, c.options, nil, c.ignore...); got != c.want {
			t.Errorf("%q with %v: %q, %v", c.text, c.options, got, err)
		}
	}
}

func TestAssumptionsAreNoted(t *testing.T) {
	for text, want := range map[string]string{
		forms()["Windows-1252"]: `Windows-1252: "größe"`,
		forms()["title"]:        "starts on line 3",
		"0,1,2,3\n5,6,7,8\n":    "taken for a header",
		forms()["write.table"]:  "row names",
		clean:                   "",
	} {
		f, err := Open(save(t, text), Options{})
		if err != nil {
			t.Fatal(err)
		}
		if got := strings.Join(f.Notes, "\n"); f.Close() != nil || !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%q: notes %q, want %q", text, got, want)
		}
	}
}

func TestMatchingAnotherFile(t *testing.T) {
	schema := &Schema{Columns: []string{"id", "a b", "kind", "c"}, Label: "kind", Ignored: []string{"id"}}
	for text, want := range map[string]string{
		"C,extra,A_B\n1,text,2\n": "[2 1]",
		"kind,c,a b\n,1,2\nx,3,4": "[2 1]|[4 3] x",
		"X,c,a.b\n7,1,2\n":        "[2 1]",
		"2,1\n":                   "[2 1]",
		"9,2,x,1\n":               "[2 1] x",
		"a b,kind\n1,x\n":         `no column "c"`,
		"5,7,9\n":                 "may lack the label or an ignored column",
		"5,7,9,2,4\n":             "there are 5 columns",
		"a b,c,C ,c\n1,2,3,4\n":   "both called",
	} {
		got, err := read(t, text, Options{}, schema)
		if got != want && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("%q: %q, %v", text, got, err)
		}
	}
}

// endless repeats its text, and counts what is taken.
type endless struct {
	text  string
	taken int
}

func (e *endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = e.text[(e.taken+i)%len(e.text)]
	}
	e.taken += len(p)
	return len(p), nil
}

func TestLimitsStopAnEndlessFile(t *testing.T) {
	if testing.Short() {
		t.Skip("reads up to each limit")
	}
	for _, c := range []struct{ start, repeated, want string }{
		{"", "1", "limit of 16 MiB"},
		{"", "1,", "limit of 262144 columns"},
		{clean + `1,2,"`, strings.Repeat("x", 999) + "\n", "quote may be left open"},
		{clean + "1,2," + strings.Repeat("x", 2000) + "\n", "1,2,x\n", "label is longer than the limit"},
		{clean + strings.Repeat("1", 2000) + ",", "2,x\n", "cell is longer than the limit"},
	} {
		source := &endless{text: c.repeated}
		f, err := Read("t.csv", io.MultiReader(strings.NewReader(c.start), source), Options{})
		if err == nil {
			_, err = readAll(f, Schema{Columns: f.Columns(), Label: "label"})
		}
		if inputtest.WantError(t, err, c.want); source.taken > 3*maxRow {
			t.Errorf("%s: read %d bytes", c.want, source.taken)
		}
	}
}

func likelyLabel(t *testing.T, text string) string {
	file, err := Read("t.csv", strings.NewReader(text), Options{})
	if err != nil {
		t.Fatal(err)
	}
	columns := file.newColumns()
	_ = file.survey(t.Context(), columns, new(1<<20)) // a fault ends it early
	return cmp.Or(LikelyLabels(columns, true, false)...)
}

func FuzzRead(f *testing.F) {
	for _, text := range forms() {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		file, err := Read("t.csv", strings.NewReader(text), Options{})
		var schema Schema
		if err == nil {
			file.Keys()
			schema, err = file.Describe([]string{likelyLabel(t, text)}, nil)
		}
		if err == nil {
			err = file.Match(schema)
		}
		for err == nil {
			var row Row
			row, err = file.Next()
			finite := !slices.ContainsFunc(row.Values, func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) })
			if err == nil && (!finite || len(row.Values) != len(schema.Features())) {
				t.Fatalf("row %v of %v", row, schema)
			}
		}
		if !errors.Is(err, io.EOF) {
			inputtest.WantError(t, err, "t.csv")
		}
	})
}
