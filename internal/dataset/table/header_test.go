package table

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

// rowsOf makes 60 rows, in which F stands for a fraction, N for a count, B for 0 or 1, W for a word and I for the row.
func rowsOf(pattern string, random *rand.Rand) string {
	var text strings.Builder
	for i := range 60 {
		for _, symbol := range pattern + "\n" {
			switch symbol {
			case 'F':
				fmt.Fprintf(&text, "%.2f", 5*random.Float64())
			case 'N':
				fmt.Fprint(&text, random.IntN(4000))
			case 'B':
				fmt.Fprint(&text, random.IntN(2))
			case 'W':
				text.WriteString([]string{"ant", "bee"}[i%2])
			case 'I':
				fmt.Fprint(&text, i)
			default:
				text.WriteRune(symbol)
			}
		}
	}
	return text.String()
}

func TestFirstLinesOfNumbers(t *testing.T) {
	for _, c := range []struct {
		first, rows   string
		names         []string
		header, noted bool
	}{
		{"0,1,2,3,4", "N,N,N,N,B", nil, true, true},
		{"0,1,2", "F,F,F", nil, true, true},
		{",0,1,2", "I,F,F,B", nil, true, false},
		{"0,1,2,3,0", "F,F,F,F,B", nil, true, true},
		{"0,0,1,2,3", "B,F,F,F,F", nil, true, true},
		{"0,1,kind", "N,N,W", nil, true, true},
		{"1,2,3,y", "N,N,N,B", nil, true, true},
		{"2019,2020,2021,2022,kind", "N,N,N,N,W", nil, true, true},
		{"2019,2020,2021,2022,2023", "N,N,N,N,B", nil, true, true},
		{",2019,2021,2020", "I,N,N,B", nil, true, false},
		{"402.1,404.3,407.9,kind", "F,F,F,W", nil, true, true},
		{"4000;3998,1;3990;0", "F;F;F;B", nil, true, true},
		{"2021,2019,2020", "N,N,N", []string{"2019", "2020", "2021"}, true, false},
		{"710,530,640,1", "F,F,F,B", nil, false, true},
		{"0,1,2", "N,N,B", nil, false, true},
		{"0,1,2,3,ant", "N,N,N,N,W", nil, false, false},
		{"0,0,0,0", "F,F,F,B", nil, false, false},
		{"1,0", "B,B", []string{"0", "1"}, false, false},
	} {
		f, err := Read("t.csv", strings.NewReader(c.first+"\n"+rowsOf(c.rows, rand.New(rand.NewPCG(1, 2)))), Options{Names: c.names})
		if err != nil {
			t.Fatal(c.first, err)
		}
		if header := f.header != nil; header != c.header || (f.Notes != nil) != c.noted {
			t.Errorf("%s: header %t, with notes %q", c.first, header, f.Notes)
		}
	}
}

func TestOrdinaryRowsAreNotTakenForHeaders(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for _, pattern := range []string{"F,B", "F,F,F,W", "N,N,N,N,B", "B,B,B,B,B", "B,B,W", "I,N,F,B", "B,N,N,N"} {
		for range 100 {
			text := rowsOf(pattern, random)
			if f, err := Read("t.csv", strings.NewReader(text), Options{}); err != nil || f.header != nil {
				t.Fatalf("%v:\n%.100s", err, text)
			}
		}
	}
}

func TestRowNamesWithoutQuotes(t *testing.T) {
	for rows, want := range map[string]string{"I\tF\tW": "[a]", "carI\tF\tW": "[a]", "F\tF\tW": "differ in length"} {
		text := "a\tlabel\n" + rowsOf(rows, rand.New(rand.NewPCG(1, 2)))
		_, err := read(t, text, Options{Labels: []string{"label"}}, nil)
		got := fmt.Sprint(err)
		if err == nil {
			f, _ := Read("t.csv", strings.NewReader(text), Options{})
			schema, _ := f.Describe([]string{"label"}, nil)
			got = fmt.Sprint(schema.Features())
		}
		if !strings.Contains(got, want) {
			t.Errorf("%q: %s", rows, got)
		}
	}
}

func TestLikelyLabel(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for text, want := range map[string]string{
		"a,b,c\n" + rowsOf("F,F,B", random):                 "c",
		"a,b,c\n" + rowsOf("B,F,F", random):                 "a",
		"a,b,c\n" + rowsOf("F,W,F", random):                 "b",
		"a,churn,port\n" + rowsOf("F,B,W", random):          "churn",
		"n,b,c,\n" + rowsOf("I,B,F,", random):               "b",
		"a,b,c\n" + rowsOf("F,F,F", random):                 "",
		"a,c\n" + strings.Repeat("1.5,0\n", 3000) + "2,1\n": "c",
	} {
		if got := likelyLabel(t, text); got != want {
			t.Errorf("%.30q: %q, want %q", text, got, want)
		}
	}
}
