package report

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/report/chart"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

func read(t *testing.T, dirs ...string) *Page {
	t.Helper()
	page, err := Read(dirs)
	must(t, err)
	return page
}

func TestLongRunHasASmallPage(t *testing.T) {
	dir := sampleRun(t, t.TempDir(), "sgd", `"train_accuracy":0.5,"test_accuracy":null,"new_measure":3`, gridfile.Diverged, 5000)
	must(t, writeInto(dir))
	page := contents(t, dir, File)
	wantAll(t, page, "Diverged after 5000 epochs: training accuracy 50.00%, new measure 3.", "<svg")
	if len(page) > 40_000 || strings.Contains(page, "<img") {
		t.Errorf("the page has %d bytes, or a user's markup", len(page))
	}
}

func TestKilledAndDamagedRuns(t *testing.T) {
	dir := sampleRun(t, t.TempDir(), "sgd", `"train_loss":2`, gridfile.Completed, 2)
	must(t, os.Remove(filepath.Join(dir, rundir.SummaryFile)))
	cutOff := contents(t, dir, rundir.MetricsFile) + `{"epo`
	put(t, dir, rundir.MetricsFile, cutOff)
	wantAll(t, read(t, dir).Parts[0].Answer, "Unfinished after 2 epochs: training loss 2.")
	put(t, dir, rundir.MetricsFile, "")
	wantAll(t, read(t, dir).Parts[0].Answer, "before the end of the first epoch")
	put(t, dir, rundir.MetricsFile, cutOff+"\n")
	wantAll(t, fmt.Sprint(writeInto(dir)), rundir.MetricsFile, "line 3")
}

func TestGridAnswersFirstAndMarksDivergence(t *testing.T) {
	dir := sampleGrid(t, false)
	must(t, os.RemoveAll(filepath.Join(dir, "trial #2")))
	must(t, writeInto(filepath.Join(dir, "trial #7")))
	must(t, writeInto(dir))
	wantAll(t, contents(t, dir, File), "Best is L-BFGS, lr 0.5, batch 1000", "Next is Adam, with training accuracy 93.00%",
		"Left out of the curves", `href="./trial%20%237/report.html"`)
	cells := read(t, dir).plots()["heat-map-of-training-accuracy-l-bfgs"].(chart.HeatMap).Cells
	if best, diverged := cells[0][1], cells[1][0]; best != (chart.Cell{Value: 0.97, Text: "97.0%", Best: true}) || !diverged.Crossed || diverged.Text != "" {
		t.Errorf("cells: %+v", cells)
	}
}

func TestLogisticGridLeadsWithTheGradientNorm(t *testing.T) {
	dir := sampleGrid(t, true)
	must(t, writeInto(dir))
	figures := read(t, dir).Parts[0].Sections[1].Figures
	if lines := figures[0].Chart.(chart.Lines); len(figures) != 4 || len(lines.Series) != 2 || !lines.Y.Log || lines.Y.Label != "gradient norm" {
		t.Errorf("%d panels, the first of them %+v", len(figures), lines)
	}
	if strings.Contains(contents(t, dir, File), "test loss") {
		t.Error("the page shows a test set that the grid does not have")
	}
}

func TestRunsAreComparedWithAGridsBest(t *testing.T) {
	own := sampleRun(t, t.TempDir(), "sgd", `"train_accuracy":0.99`, gridfile.Completed, 2)
	page := read(t, sampleGrid(t, false), own, own)
	wantAll(t, page.Parts[0].Answer, "Best is SGD, with training accuracy 99.00%. Next is L-BFGS, with training accuracy 97.00%")
	if rows := len(page.Parts[0].Sections[0].Table.Rows); len(page.Parts) != 2 || rows != 3 {
		t.Errorf("%d parts, %d rows", len(page.Parts), rows)
	}
}

func TestCurveOverSeeds(t *testing.T) {
	seed := func(status gridfile.Status, values ...float64) *run {
		r := &run{status: status}
		for i, value := range values {
			r.log = append(r.log, metrics.Values{metrics.Epoch: float64(i + 1), metrics.GradNorm: value})
		}
		return r
	}
	got := curve([]*run{seed(gridfile.Converged, 1), seed(gridfile.Completed, 8, 5, 1), seed(gridfile.Diverged, 3, 3)}, metrics.Epoch, metrics.GradNorm)
	want := chart.Series{X: []float64{1, 2}, Y: []float64{4, 3}, Low: []float64{1, 1}, High: []float64{8, 5}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestOnlyOurOwnFilesAreReplaced(t *testing.T) {
	page, dir := read(t, sampleRun(t, t.TempDir(), "sgd", `"train_loss":2`, gridfile.Completed, 1)), t.TempDir()
	const mine = "loss-by-epoch.pdf"
	put(t, dir, mine, "thesis")
	for range 2 {
		must(t, page.Write(filepath.Join(dir, File)))
		_, err := page.SavePlots(dir, []string{"svg"})
		must(t, err)
	}
	wantAll(t, contents(t, dir, "loss-by-epoch.svg"), "training loss")
	wantAll(t, fmt.Sprint(page.Write(filepath.Join(dir, mine))), "not a report")
	wantAll(t, fmt.Sprint(page.Write(dir)), "not a report")
	_, err := page.SavePlots(dir, []string{"pdf"})
	wantAll(t, fmt.Sprint(err), "left alone")
	wantAll(t, contents(t, dir, mine), "thesis")
}
