package predict

import (
	"fmt"
	"strings"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/model"
)

// Residuals compares predicted numbers with their samples' labels.
type Residuals struct {
	names   []string
	targets []dataset.Encoder
	loss    model.Loss

	samples int
	losses  float64
	all     *metrics.Accumulator
	each    []*metrics.Accumulator

	got, want []float64 // of the latest sample, standardised
}

// NewResiduals starts from no samples.
func (m *Model) NewResiduals() *Residuals {
	scale := m.manifest.TargetScale()
	r := &Residuals{
		names: m.Labels(), targets: m.manifest.Targets, loss: m.loss, all: metrics.New(scale),
		got: make([]float64, len(scale)), want: make([]float64, len(scale)),
	}
	for i := range scale {
		r.each = append(r.each, metrics.New(scale[i:i+1]))
	}
	return r
}

// Add counts a prediction, whose sample must have its labels.
func (r *Residuals) Add(p Prediction) error {
	for i := range r.targets {
		r.got[i], r.want[i] = r.targets[i].Encode(p.Values[i]), r.targets[i].Encode(p.Numbers[i])
		loss, _ := r.loss.At(r.got[i] - r.want[i])
		r.losses += loss / float64(len(r.targets))
		r.each[i].AddNumbers(r.got[i:i+1], r.want[i:i+1])
	}
	r.samples++
	r.all.AddNumbers(r.got, r.want)
	return nil
}

// Metrics implements Summary.
func (r *Residuals) Metrics(split metrics.Split) metrics.Values {
	v := metrics.Values{}
	r.all.Record(v, split, r.losses/float64(r.samples))
	return v
}

// LabelMetrics is how the model does on one numeric label, in its own units.
type LabelMetrics struct {
	Label string         `json:"label"`
	RMSE  metrics.Number `json:"rmse"`
	MAE   metrics.Number `json:"mae"`
	R2    metrics.Number `json:"r2"`
}

// ByLabel has an entry for each of the run's labels, in their order.
func (r *Residuals) ByLabel() (labels []LabelMetrics) {
	for i, sums := range r.each {
		v := metrics.Values{}
		sums.Record(v, metrics.Test, 0)
		get := func(name string) metrics.Number {
			return metrics.Number(v.Get(metrics.Metric{Name: name}.On(metrics.Test)))
		}
		labels = append(labels, LabelMetrics{r.names[i], get("rmse"), get("mae"), get("r2")})
	}
	return labels
}

// Text is ByLabel as a table.
func (r *Residuals) Text() string {
	rows := [][]string{{"label", "RMSE", "MAE", "R²"}}
	for _, l := range r.ByLabel() {
		row := []string{shortName(l.Label)}
		for _, value := range []metrics.Number{l.RMSE, l.MAE, l.R2} {
			row = append(row, metrics.RMSE.Format(float64(value), 4))
		}
		rows = append(rows, row)
	}
	return fmt.Sprintln(strings.Join(align(rows), "\n"))
}
