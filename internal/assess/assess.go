package assess

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// What a page can show.
const (
	mostClasses = 30
	mostLabels  = 12
	mostPoints  = 500
	curveStep   = 0.01 // between two points, along both axes together
)

// Assess describes the answers on a split. The warning says why they seem to be of no use, or is empty.
func (a Answers) Assess(split metrics.Split) (_ *rundir.Assessment, warning string) {
	baseline := a.baseline().Metrics(split)
	maps.DeleteFunc(baseline, func(key metrics.Key, _ float64) bool { return !baseline.Has(key) })
	if r2 := metrics.R2.On(split); baseline.Has(r2) && a.Targets.Weights == nil {
		baseline[r2] = 0 // but for rounding
	}
	assessment := &rundir.Assessment{Split: split, Rows: a.rows(), Baseline: baseline}
	if len(a.Classes) <= mostClasses {
		assessment.Classes, assessment.Confusion = a.Classes, a.confusion()
	}
	assessment.ROC, assessment.PrecisionRecall = a.curves()
	for i := range min(len(a.Encoders), mostLabels) {
		assessment.Predicted = append(assessment.Predicted, a.scatter(i))
	}
	if warning = a.noBetter(split, baseline); warning == "" {
		warning = a.neverPredicted(split)
	}
	return assessment, warning
}

func (a Answers) confusion() (counts [][]int) {
	for range a.Classes {
		counts = append(counts, make([]int, len(a.Classes)))
	}
	for row, class := range a.Targets.Classes {
		counts[class][metrics.Argmax(a.row(row))]++
	}
	return counts
}

// curves are nil unless there are two classes, and both occur.
func (a Answers) curves() (roc, precisionRecall *rundir.Points) {
	var last metrics.Threshold
	for t := range a.accumulate().Thresholds {
		if roc == nil {
			roc, precisionRecall = &rundir.Points{X: []float64{0}, Y: []float64{0}}, &rundir.Points{}
		} else if t.Recall-last.Recall+t.FalsePositiveRate-last.FalsePositiveRate < curveStep && t.Recall+t.FalsePositiveRate < 2 {
			continue
		}
		roc.Add(t.FalsePositiveRate, t.Recall)
		precisionRecall.Add(t.Recall, t.Precision)
		last = t
	}
	return roc, precisionRecall
}

func (a Answers) scatter(label int) (p rundir.Points) {
	if p.Name = "label " + strconv.Itoa(label+1); label < len(a.Labels) {
		p.Name = a.Labels[label]
	}
	count, e := min(a.rows(), mostPoints), a.Encoders[label]
	for i := range count {
		at := i*a.rows()/count*a.width() + label
		p.Add(e.Decode(float64(a.Targets.Values[at])), e.Decode(float64(a.Outputs[at])))
	}
	return p
}

// fewestRows is the least that a warning is based on.
const fewestRows = 20

// noBetter lets a model off if it is right more often than the baseline, however overconfident it is.
func (a Answers) noBetter(split metrics.Split, baseline metrics.Values) string {
	const margin = 0.02 // of the way from the baseline to a perfect model
	own, loss := a.Metrics(split), metrics.Loss.On(split)
	skilled := func(m metrics.Metric, by float64) bool {
		return own.Get(m.On(split)) > baseline.Get(m.On(split))+by*(1-baseline.Get(m.On(split)))
	}
	const clearly = 0.2
	if a.rows() < fewestRows || own[loss] <= (1-margin)*baseline[loss] || skilled(metrics.Accuracy, clearly) || skilled(metrics.AUC, 2*clearly) {
		return ""
	}
	words := "predicting the mean"
	if a.Classes != nil {
		words = "naming the commonest class"
	}
	return fmt.Sprintf("the model does no better than always %s: its %s is %.4g, against %.4g", words, loss.Label(), own[loss], baseline[loss])
}

// NeverPredicts begins the warning about classes that the model leaves out.
const NeverPredicts = "the model never predicts"

// neverPredicted passes over a class with so few rows that missing them all says little.
func (a Answers) neverPredicted(split metrics.Split) string {
	const fewestOfClass, shown = 3, 3
	missed := make([]int, len(a.Classes))
	for _, class := range a.Targets.Classes {
		missed[class]++
	}
	for row := range a.Targets.Classes {
		missed[metrics.Argmax(a.row(row))] = 0
	}
	var names []string
	rows := 0
	for class, count := range missed {
		if count >= fewestOfClass {
			names, rows = append(names, strconv.Quote(a.Classes[class])), rows+count
		}
	}
	if names == nil {
		return ""
	}
	if len(names) > shown {
		names = append(slices.Clip(names[:shown]), fmt.Sprintf("%d other classes", len(names)-shown))
	}
	return fmt.Sprintf("%s %s, which %d of the %d %s rows have", NeverPredicts, strings.Join(names, " or "), rows, a.rows(), split.Label())
}
