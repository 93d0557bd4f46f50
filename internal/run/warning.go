package run

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"strings"

	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// baseline is how a model does that ignores its input: it knows how common each class is, or each label's mean.
type baseline struct {
	skill metrics.Key // rises to 1 for a perfect model
	score float64     // on that
	words string

	loss, blownUp float64 // for classes
}

func (d *Data) baseline() baseline {
	if d.Scale != nil {
		return baseline{skill: metrics.R2.On(metrics.Train), words: "predicting the mean"}
	}
	sizes, rows := d.classSizes(), 0
	for _, size := range sizes {
		rows += size
	}
	b := baseline{skill: metrics.TrainAccuracy, blownUp: 2 * math.Log(float64(len(sizes)))}
	for _, size := range sizes {
		if fraction := float64(size) / float64(rows); size > 0 {
			b.loss, b.score = b.loss-fraction*math.Log(fraction), max(b.score, fraction)
		}
	}
	b.words = fmt.Sprintf("naming the commonest class, which is right for %.2f%%", 100*b.score)
	return b
}

// warning says why the weights of a step in a log are of no use although they are finite, or is empty.
func (b baseline) warning(log []byte, step int) string {
	const (
		margin  = 0.02 // of the way from the baseline to a perfect model
		setback = 0.1  // the least fall that is not put down to noise
	)
	var last metrics.Values
	best := metrics.Values{b.skill: math.Inf(-1)}
	for line := range bytes.Lines(log) {
		if json.Unmarshal(line, &last) == nil && last.Get(b.skill) > best[b.skill] {
			best = last
		}
		if last.Get(metrics.Step) >= float64(step) {
			break
		}
	}
	loss, score, peak, format := last.Get(metrics.TrainLoss), last.Get(b.skill), best[b.skill], b.skill.Metric().Format
	switch {
	case b.blownUp > 0 && loss > b.blownUp:
		return fmt.Sprintf("the training loss has blown up: it is %.4g, where guessing gives %.4g", loss, b.loss)
	case peak > b.score && peak-score > max(setback, (peak-b.score)/2):
		return fmt.Sprintf("%s fell from %s in epoch %.0f to %s", b.skill.Label(), format(peak, 3), best[metrics.Epoch], format(score, 3))
	case loss > (1-margin)*b.loss && score < b.score+margin*(1-b.score):
		return "the model does no better than always " + b.words
	}
	return ""
}

// warn says in a finished run's result why its weights seem to be of no use, if they do.
func (r *run) warn(result *Result, data *Data) {
	const (
		farTolerances = 1000
		farNorm       = 0.1 // without a tolerance; a stochastic run settles well below it
	)
	result.Warning = cmp.Or(data.baseline().warning(r.log, r.kept().Step), result.Warning, r.stall())
	far := cmp.Or(farTolerances*r.cfg.Optimizer.Tolerance, farNorm)
	if norm := result.Metrics.Get(metrics.GradNorm); norm > min(far, farNorm) && result.Status != rundir.Converged {
		text := fmt.Sprintf("the run has not converged: its gradient norm is still %.3g", norm)
		result.Warning, result.Unsolved = strings.TrimSuffix(text+", and "+result.Warning, ", and "), true
	}
}

// warnOfSmallShards is for batch normalisation, which each worker does on its own rows of a segment.
func (r *run) warnOfSmallShards(samples int) {
	const fewestRows, fewestShared = 8, 2
	if r.workers() < 2 || len(r.Task.State()) == 0 {
		return
	}
	batch, advice := samples, "take fewer workers"
	if r.tolerant() == nil {
		batch, advice = min(r.cfg.Batch.Size.Of(samples), samples), "raise batch.size, or take fewer workers"
	}
	rows := float64(batch) / float64(r.workers())
	if overlap := r.cfg.Batch.Overlap; rows < fewestRows || batch < samples && overlap > 0 && overlap*rows < fewestShared {
		r.sink.Warn(fmt.Sprintf("each of the %d workers does batch normalisation on its own %.3g samples of a batch, "+
			"or on fewer in an overlap, which is too few to train well; %s", r.workers(), rows, advice))
	}
}
