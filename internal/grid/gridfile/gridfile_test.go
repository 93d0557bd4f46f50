package gridfile

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/metrics"
)

func TestRanking(t *testing.T) {
	m := Manifest{Keys: []string{"optimizer.lr", SeedKey}, RankedBy: metrics.TrainAccuracy}
	add := func(optimizer, lr string, loss float64, accuracies ...float64) {
		for seed, accuracy := range accuracies {
			status := Completed
			if accuracy == 1 {
				status = Diverged
			}
			m.Trials = append(m.Trials, Trial{
				Optimizer: optimizer, Status: status, Values: map[string]string{"optimizer.lr": lr, SeedKey: strings.Repeat("1", seed+1)},
				Metrics: metrics.Values{metrics.TrainAccuracy: accuracy, metrics.TrainLoss: loss, metrics.TestAccuracy: 1 - accuracy},
			})
		}
	}
	add("sgd", "broken", 0, 1, 1)
	add("adam", "lucky", 0, 0.99, 1)
	add("adam", "tied", 2, 0.5, 0.75)
	add("adam", "steady", 1, 0.75, 0.5)
	add("lbfgs", "best", 3, 0.7, 0.7)
	order := func(settings []Setting) (text string) {
		for _, s := range settings {
			text += s.Values["optimizer.lr"] + " "
		}
		return text
	}
	if ranked, best := order(m.Rank()), order(m.Best()); ranked != "best steady tied lucky broken " || best != "best steady " {
		t.Errorf("ranked %s; best %s", ranked, best)
	}
	if s := m.Best()[1].Spread(metrics.TrainAccuracy); s.Mean != 0.625 || s.Min != 0.5 || !(math.Abs(s.Std-0.25/math.Sqrt2) < 1e-15) {
		t.Errorf("got %+v", s)
	}
	if m.RankedBy = metrics.TrainLoss; order(m.Best()) != "steady best " {
		t.Errorf("by loss: %s", order(m.Best()))
	}
}

func TestBadManifestsAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		`{"version": 3, "keys": 1}`: "newer nntrain",
		`{"version": 1, "tri`:       "damaged",
		`{}`:                        "no format version",
		`{"version": 1, "trials": [{"run": "../x"}]}`: "not within",
	} {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, ManifestFile), []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
		if _, err := Read(dir); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", text, err)
		}
	}
}
