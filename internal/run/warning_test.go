package run

import (
	"fmt"
	"math"
	"strings"
	"testing"
)

func TestWarnings(t *testing.T) {
	d := tinyData()
	for i := range 40 { // the classes get 46, 7 and 7 rows
		d.Train.Targets.Classes[i] = 0
	}
	type epoch struct{ loss, accuracy float64 }
	for _, c := range []struct {
		want   string
		epochs []epoch
	}{
		{"", []epoch{{50, 0.1}, {0.3, 0.9}}},
		{"", []epoch{{0.1, 0.99}, {0.2, 0.95}}},
		{"", []epoch{{1.05, 0.9}}}, // a strong penalty keeps the loss high
		{"blown up: it is 1e+09", []epoch{{0.3, 0.9}, {1e9, 0.8}}},
		{"from 99.00% in epoch 1 to 80.00%", []epoch{{0.1, 0.99}, {0.6, 0.8}}},
		{"right for 76.67%", []epoch{{0.71, 46.0 / 60}}},
	} {
		var log []byte
		for i, e := range c.epochs {
			log = fmt.Appendf(log, `{"epoch":%d,"train_loss":%g,"train_accuracy":%g}`+"\n", i+1, e.loss, e.accuracy)
		}
		if got := d.baseline().warning(log, math.MaxInt); !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%v: got %q, want %q", c.epochs, got, c.want)
		}
	}
}
