package predict

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

func tallyOf(t *testing.T, classes []string, labels []string, guesses []int) *Tally {
	t.Helper()
	tally := NewTally(classes)
	for i, label := range labels {
		if err := tally.Add(Prediction{Origin{Label: label}, guesses[i], make([]float64, len(classes)), nil}); err != nil {
			t.Fatal(err)
		}
	}
	return tally
}

func TestTallyText(t *testing.T) {
	got := tallyOf(t, []string{"cat", "dog", "émeu", "fox"}, []string{"cat", "Cat", "cat", "e\u0301meu"}, []int{0, 0, 1, 0}).Text()
	const want = `class  samples  accuracy  precision  most often taken for
cat          3    66.67%     66.67%  dog (1)
émeu         1     0.00%          -  cat (1)
No samples of 2 of the 4 classes.

confusion matrix: a row a true class, a column a predicted one
      cat  dog  émeu
cat     2    1     .
dog     .    .     .
émeu    1    .     .
`
	if got != want {
		t.Errorf("got:\n%s", got)
	}
}

func TestManyClassesFitTheScreen(t *testing.T) {
	for n, want := range map[int]string{15: "#15", 100: "--json"} {
		var classes []string
		var guesses []int
		for i := range n {
			classes, guesses = append(classes, fmt.Sprint(strings.Repeat("long name ", 4), i)), append(guesses, (i+1)%n)
		}
		text := tallyOf(t, classes, classes, guesses).Text()
		for line := range strings.Lines(text) {
			if utf8.RuneCountInString(line) > screenWidth+1 {
				t.Fatalf("%d classes give the line %q", n, line)
			}
		}
		if !strings.Contains(text, want) || !strings.Contains(text, fmt.Sprintf("name %d (1)", n-1)) {
			t.Errorf("%d classes give:\n%s", n, text)
		}
	}
}

func TestClassesThatDifferInCaseStayApart(t *testing.T) {
	tally := tallyOf(t, []string{"Ab", "aB"}, []string{"aB"}, []int{1})
	if tally.Metrics(metrics.Test).Get(metrics.TestAccuracy) != 1 || tally.Add(Prediction{Origin{Label: "ab"}, 0, []float64{0, 0}, nil}) == nil {
		t.Error("a label was matched to the wrong class")
	}
}

func TestCSVHoldsNoFormula(t *testing.T) {
	var out strings.Builder
	w := NewWriter(&out, []string{"-1", "=1+1", "a;@b, c"}, nil, nil)
	for class := range 3 {
		if err := w.Write(Prediction{Origin{File: "+x.png", Row: 1}, class, []float64{math.Log(0.75), math.Log(0.25), -500}, nil}); err != nil {
			t.Fatal(err)
		}
	}
	const want = `file,row,class,probability,p_-1,p_=1+1,"p_a;'@b, c"
'+x.png,1,-1,0.75,0.75,0.25,0
'+x.png,1,'=1+1,0.25,0.75,0.25,0
'+x.png,1,"a;'@b, c",0,0.75,0.25,0
`
	if err := w.Flush(); err != nil || out.String() != want {
		t.Errorf("%v, and:\n%s", err, &out)
	}
}

func TestFormatOf(t *testing.T) {
	onCSV, onLIBSVM := &reader{Model: &Model{}}, &reader{Model: &Model{manifest: rundir.Manifest{IndexBase: new(1)}}}
	for head, want := range map[string][2]string{
		"\ufeff+1 3:1 4:2e-1\r\n": {LIBSVM, LIBSVM},
		"# a,b\n1\n-1 qid:2 1:1":  {LIBSVM, LIBSVM},
		"1\n-1\n":                 {CSV, LIBSVM},
		"1 1:2:3 4:5:6\n":         {CSV, LIBSVM},
		"time,a\n12:30,1\n":       {CSV, LIBSVM},
		"a\tb\n1\t12:30\t4\n":     {CSV, LIBSVM},
		"1 2 3\n":                 {CSV, CSV},
	} {
		if got := [2]string{onCSV.formatOf([]byte(head)), onLIBSVM.formatOf([]byte(head))}; got != want {
			t.Errorf("%q is taken for %v, want %v", head, got, want)
		}
	}
}
