package table

import (
	"fmt"
	"strings"
	"testing"
)

func TestCodesStayAsWritten(t *testing.T) {
	for cell, want := range map[string]string{
		"007": "007", "0417": "0417", "-07": "-07", "2E1": "2E1", "1,000": "1,000", "1.10": "1.10", "9007199254740993": "9007199254740993",
		"0": "0", "+1": "1", "1.0": "1", "1,0": "1", "−1": "-1", "1.000000000000000000e+00": "1", "1e+05": "100000", "TRUE": "true",
	} {
		if got := className(cell); got != want {
			t.Errorf("%s is the class %s, want %s", cell, got, want)
		}
	}
}

func TestDoubtfulCellsAreReadWithANote(t *testing.T) {
	for _, c := range []struct{ text, rows, note string }{
		{"a,label\n1,\"NA\"\n2,NA\n3,\"\"\n4, \"?\"\n", "1[1]NA 2[2] 3[3] 4[4]?", "is in quotes"},
		{"a,label,note\n1,5\" pipe,\n\n2,\"NA\",\"x\ny\"\n", `1[1]5" pipe 2[2]NA`, "line 2 has a quote inside"},
		{"a,a,a.1,label\n1,2,3,x\n", "1[1 2 3]x", `column 2 is called "a.2"`},
		{",\na,label\n,\n1,x\n\n,\n2,y\n,\n", "2[1]x 4[2]y", "row 1, above line 4"},
	} {
		f, err := Read("t.csv", strings.NewReader(c.text), Options{})
		var schema Schema
		if err == nil {
			schema = Schema{Columns: f.Columns(), Label: "label", Ignored: []string{"note"}}
			err = f.Match(schema)
		}
		var rows []string
		for err == nil {
			var row Row
			if row, err = f.Next(); err == nil {
				rows = append(rows, fmt.Sprintf("%d%v%s", row.Number, row.Values, row.Label))
			}
		}
		if got := strings.Join(rows, " "); got != c.rows || !strings.Contains(fmt.Sprint(f.Notes), c.note) {
			t.Errorf("%q gives %s, %v, and the notes %q", c.text, got, err, f.Notes)
		}
	}
}
