package svmlight

import (
	"slices"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/input/inputtest"
)

func targetsOf(text string) (targets []float64, rows int, err error) {
	for part, err := range Scan("t.svm", strings.NewReader(text), true, true) {
		if err != nil {
			return nil, 0, err
		}
		set, err := part.Set(Layout{Base: 1, Width: 3, Targets: 2})
		if err != nil {
			return nil, 0, err
		}
		targets, rows = append(targets, set.Targets...), rows+set.Len()
	}
	return targets, rows, nil
}

func TestNumericLabels(t *testing.T) {
	if got, _, err := targetsOf("1700000001.5,-2e-3 1:1\n# none\n+0,7\n"); !slices.Equal(got, []float64{1700000001.5, -2e-3, 0, 7}) {
		t.Errorf("got %v, %v", got, err)
	}
	for label, want := range map[string]string{"1": "has 1 numbers", "1,": "not a number", "nan,1": "not a number", "1e39,1": "within ±3.4e38"} {
		_, _, err := targetsOf("1,2 1:1\n" + label + " 2:1\n")
		inputtest.WantError(t, err, "t.svm: line 2", want)
	}
}

func FuzzNumericLabels(f *testing.F) {
	f.Add("1.5,-2 1:1\n3,4e2 2:1 # c\n")
	f.Fuzz(func(t *testing.T, text string) {
		if targets, rows, err := targetsOf(text); err != nil {
			inputtest.WantError(t, err, "t.svm")
		} else if len(targets) != 2*rows {
			t.Fatalf("%d rows have %d targets", rows, len(targets))
		}
	})
}
