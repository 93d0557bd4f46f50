package run

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"strings"

	"github.com/nntrain/nntrain/internal/run/rundir"
)

// guess is how a model does that knows only how common each class is.
type guess struct{ loss, accuracy, evenLoss float64 }

func (d *Data) guess() guess {
	var labels []int32
	if d.Sparse != nil {
		labels = d.Sparse.Train.Labels
	} else {
		labels = d.Train.Labels
	}
	sizes := make([]int, len(d.manifest().Classes))
	for _, label := range labels {
		sizes[label]++
	}
	g := guess{evenLoss: math.Log(float64(len(sizes)))}
	for _, size := range sizes {
		if share := float64(size) / float64(len(labels)); size > 0 {
			g.loss, g.accuracy = g.loss-share*math.Log(share), max(g.accuracy, share)
		}
	}
	return g
}

// doubt says why the weights at the end of a log are of no use although they are finite, or is empty.
func (g guess) doubt(log []byte) string {
	const (
		blownUp = 2    // times the loss of an even guess
		hair    = 0.02 // of the way from a guess to a perfect model
		setback = 0.1  // the least fall in accuracy that is not put down to noise
	)
	var last, best rundir.Metrics
	for line := range bytes.Lines(log) {
		if json.Unmarshal(line, &last) == nil && last.TrainAccuracy > best.TrainAccuracy {
			best = last
		}
	}
	loss, accuracy, peak := float64(last.TrainLoss), float64(last.TrainAccuracy), float64(best.TrainAccuracy)
	switch {
	case loss > blownUp*g.evenLoss:
		return fmt.Sprintf("the training loss has blown up: it is %.4g, where guessing gives %.4g", loss, g.loss)
	case peak-accuracy > max(setback, (peak-g.accuracy)/2):
		return fmt.Sprintf("training accuracy fell from %.2f%% in epoch %d to %.2f%%", 100*peak, best.Epoch, 100*accuracy)
	case loss > (1-hair)*g.loss && accuracy < g.accuracy+hair*(1-g.accuracy):
		return fmt.Sprintf("the model does no better than always naming the commonest class, which is right for %.2f%%", 100*g.accuracy)
	}
	return ""
}

// warn says in a finished run's result why its weights seem to be of no use, if they do.
func (r *run) warn(result *Result, data *Data) {
	const (
		farTolerances = 1000
		farNorm       = 0.1 // without a tolerance; a stochastic run settles well below it
	)
	result.Warning = data.guess().doubt(r.log)
	far := cmp.Or(farTolerances*r.cfg.Optimizer.Tolerance, farNorm)
	if norm := float64(result.GradNorm.Number); norm > min(far, farNorm) && result.Status != rundir.Converged {
		text := fmt.Sprintf("the run has not converged: its gradient norm is still %.3g", norm)
		result.Warning, result.Unsolved = strings.TrimSuffix(text+", and "+result.Warning, ", and "), true
	}
}

// warnOfSmallShards is for batch normalisation, which each worker does on its own rows of a segment.
func (r *run) warnOfSmallShards(samples int) {
	const fewestRows, fewestShared = 8, 2
	if r.workers() < 2 || len(r.task.State()) == 0 {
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
