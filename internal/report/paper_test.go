package report

import (
	"encoding/json"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"testing"

	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/report/chart"
)

// paperGrid has the paper's four methods at two steps, two batch sizes and two seeds. The gradient norm is the seed.
func paperGrid(t *testing.T) string {
	dir := t.TempDir()
	m := gridfile.Manifest{Keys: []string{optimizerKey, rateKey, memoryKey, pairsKey, batchKey, "seed"}, RankedBy: metrics.TrainLoss}
	for _, method := range []map[string]string{
		{optimizerKey: "lbfgs", memoryKey: "10", pairsKey: "overlap"},
		{optimizerKey: "lbfgs", memoryKey: "10", pairsKey: "naive"},
		{optimizerKey: "lbfgs", memoryKey: "0", pairsKey: "overlap"},
		{optimizerKey: "sgd", batchKey: "1"},
	} {
		for i := range 8 {
			if method[batchKey] != "" && i%2 == 1 {
				continue
			}
			values := map[string]string{rateKey: []string{"1", "0.1"}[i/4], batchKey: []string{"1%", "5%"}[i%2], "seed": fmt.Sprint(1 + i/2%2)}
			maps.Copy(values, method)
			scores := `"train_loss":1,"workers":16,"train_coverage":1,"lost_share":0,"grad_norm":` + values["seed"]
			var final metrics.Values
			must(t, json.Unmarshal([]byte("{"+scores+"}"), &final))
			trial := gridfile.Trial{Run: fmt.Sprint(len(m.Trials)), Optimizer: values[optimizerKey], Values: values, Status: gridfile.Completed, Metrics: final}
			sampleRun(t, filepath.Join(dir, trial.Run), trial.Optimizer, scores, trial.Status, 2)
			m.Trials = append(m.Trials, trial)
		}
	}
	text, err := m.Encode()
	must(t, err)
	put(t, dir, gridfile.ManifestFile, string(text))
	return dir
}

func TestThePapersFourMethodsMeetInEachPanel(t *testing.T) {
	page := read(t, paperGrid(t))
	sections := page.Parts[0].Sections
	if methods, panels := len(sections[0].Table.Rows), len(sections[1].Figures); methods != 4 || panels != 4 {
		t.Fatalf("%d methods and %d panels, want 4 of each", methods, panels)
	}
	want := []string{"L-BFGS (overlap pairs)", "L-BFGS (naive pairs)", "Gradient descent", "SGD, batch 1"}
	for _, f := range sections[1].Figures {
		var names []string
		for _, series := range f.Chart.(chart.Lines).Series {
			names = append(names, series.Name)
		}
		if !slices.Equal(names, want) {
			t.Errorf("%s has %q", f.Name, names)
		}
	}
	if rows := sections[3].Table.Rows; len(rows) != 14 || rows[0][3].Number != "1.5" || rows[0][4].Number != "1" || rows[0][5].Number != "2" {
		t.Errorf("mean, best and worst: %v", rows)
	}

	plots := page.plots()
	if lines, _ := plots["gradient-norm-by-batch-size"].(chart.Lines); len(lines.Series) != 3 || !slices.Equal(lines.X.Ticks, []float64{1, 5}) {
		t.Errorf("by batch size: %+v", lines)
	}
	if columns := plots["heat-map-of-training-loss-sgd"].(chart.HeatMap).Columns; !slices.Equal(columns, []string{"1"}) {
		t.Errorf("SGD's map has the columns %q", columns)
	}
	for _, name := range []string{"workers-by-epoch", "training-coverage-by-epoch", "lost-share-by-epoch"} {
		if plots[name] != nil {
			t.Errorf("%s is drawn, though it is constant", name)
		}
	}
}
