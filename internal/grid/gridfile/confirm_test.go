package gridfile

import (
	"math"
	"strconv"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/metrics"
)

func TestDifferencesMatchSciPy(t *testing.T) {
	m := Manifest{Keys: []string{OptimizerKey, "optimizer.scaling"}, RankedBy: metrics.ValidationLoss, Compare: []string{OptimizerKey, "optimizer.scaling"}}
	for i, losses := range [][]float64{{0.31, 0.35, 0.29, 0.33, 0.30}, {0.34, 0.36, 0.35, 0.35, 0.34}, {0.33, 0.30, 0.36, math.NaN(), 0.29}} {
		for seed, loss := range losses {
			values := map[string]string{"optimizer.scaling": []string{"bb", "alpha", "layerwise"}[i], SeedKey: strconv.Itoa(seed)}
			m.Confirmation = append(m.Confirmation, Trial{Optimizer: "lbfgs", Status: Completed, Values: values, Metrics: metrics.Values{m.RankedBy: loss}})
		}
	}
	// From scipy.stats.ttest_rel(a, b, nan_policy="omit").confidence_interval().
	for i, want := range []struct {
		low, high float64
		verdict   string
	}{{-0.05588388388099981, -0.008116116119000202, "5 seeds); lbfgs (scaling bb) is better"}, {-0.08798401882266071, 0.0729840188226607, "4 seeds); the gap may be chance"}} {
		d := m.Differences()[i]
		if !(math.Abs(d.Low-want.low) < 1e-10 && math.Abs(d.High-want.high) < 1e-10) || !strings.HasSuffix(d.String(), want.verdict) {
			t.Errorf("got %v to %v: %s", d.Low, d.High, d)
		}
	}
}
