// Package assess judges a trained model by its answers: against the trivial baseline, class by class, and by the
// columns that it relies on.
package assess

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/model"
	"github.com/nntrain/nntrain/internal/trainer"
)

// Task says what a model's outputs mean, and how they are scored.
type Task struct {
	Classes []string

	// In place of Classes, for regression.
	Labels   []string
	Encoders []dataset.Encoder

	Loss      model.Loss
	Smoothing float64
}

func (t Task) width() int { return len(t.Classes) + len(t.Encoders) }

// Answers are a model's outputs for some rows, with the right ones.
type Answers struct {
	Task
	Outputs []float32
	Targets dataset.Targets
}

// Ask collects a model's answers on a set.
func (t Task) Ask(ctx context.Context, p trainer.Predictor, set *dataset.Set) (Answers, error) {
	a := Answers{Task: t, Outputs: make([]float32, 0, set.Len()*t.width()), Targets: set.Targets}
	err := p.Predict(ctx, set.Inputs, func(_ int, outputs []float32) { a.Outputs = append(a.Outputs, outputs...) })
	return a, err
}

func (a Answers) rows() int { return len(a.Outputs) / a.width() }

func (a Answers) row(i int) []float32 { return a.Outputs[i*a.width():][:a.width()] }

func (a Answers) weight(row int) float64 {
	if a.Targets.Weights == nil {
		return 1
	}
	return float64(a.Targets.Weights[row])
}

// logProbabilities fills dst with those of a row's classes.
func (a Answers) logProbabilities(dst []float64, row int) []float64 {
	for class, logit := range a.row(row) {
		dst[class] = float64(logit)
	}
	floats.AddConst(-floats.LogSumExp(dst), dst)
	return dst
}

// loss is the mean that training minimises, without its penalty.
func (a Answers) loss() (sum float64) {
	width := a.width()
	buffer := make([]float64, width)
	for row := range a.rows() {
		var loss float64
		if a.Classes != nil {
			logs := a.logProbabilities(buffer, row)
			loss = -(1-a.Smoothing)*logs[a.Targets.Classes[row]] - a.Smoothing*floats.Sum(logs)/float64(width)
		}
		for i := range a.Encoders {
			one, _ := a.Loss.At(float64(a.row(row)[i] - a.Targets.Values[row*width+i]))
			loss += one / float64(width)
		}
		sum += a.weight(row) * loss
	}
	return sum / float64(a.rows())
}

func (a Answers) accumulate() *metrics.Accumulator {
	accumulated := metrics.NewFor(a.width(), dataset.Preprocessor{Targets: a.Encoders}.TargetScale())
	accumulated.Add(0, a.Outputs, a.width(), a.Targets)
	return accumulated
}

// Metrics gives all that apply, under the keys of a split.
func (a Answers) Metrics(split metrics.Split) metrics.Values {
	values := metrics.Values{}
	a.accumulate().Record(values, split, a.loss())
	return values
}

// baseline gives every row the same answer: how common each class is among them, or each label's mean.
func (a Answers) baseline() Answers {
	width := a.width()
	means, total := make([]float64, width), 0.0
	for row := range a.rows() {
		if total += a.weight(row); a.Classes != nil {
			means[a.Targets.Classes[row]] += a.weight(row)
		}
		for i := range a.Encoders {
			means[i] += a.weight(row) * float64(a.Targets.Values[row*width+i])
		}
	}
	const least = 1e-30 // keeps the logarithm of an absent class finite
	answer := make([]float32, width)
	for i, sum := range means {
		if answer[i] = float32(sum / max(total, least)); a.Classes != nil {
			answer[i] = float32(math.Log(max((1-a.Smoothing)*float64(answer[i])+a.Smoothing/float64(width), least)))
		}
	}
	a.Outputs = slices.Repeat(answer, a.rows())
	return a
}

// in restates the answers for a task whose labels are standardised otherwise.
func (a Answers) in(t Task) Answers {
	restate := func(values []float32) []float32 {
		values = slices.Clone(values)
		for at := 0; at < len(values) && a.Classes == nil; at++ {
			i := at % a.width()
			values[at] = float32(t.Encoders[i].Encode(a.Encoders[i].Decode(float64(values[at]))))
		}
		return values
	}
	a.Outputs, a.Targets.Values, a.Task = restate(a.Outputs), restate(a.Targets.Values), t
	return a
}

// Mean is the answers of several models together, on the same rows: the mean of their probabilities, or of their numbers.
func Mean(models []Answers) Answers {
	mean := models[0].in(models[0].Task)
	sums, buffer := make([]float64, len(mean.Outputs)), make([]float64, mean.width())
	for _, a := range models {
		a = a.in(mean.Task)
		for at, output := range a.Outputs {
			value := float64(output)
			if class := at % a.width(); a.Classes != nil {
				if class == 0 {
					a.logProbabilities(buffer, at/a.width())
				}
				value = max(math.Exp(buffer[class]), math.SmallestNonzeroFloat64*float64(len(models)))
			}
			sums[at] += value / float64(len(models))
		}
	}
	for at, sum := range sums {
		if mean.Outputs[at] = float32(sum); mean.Classes != nil {
			mean.Outputs[at] = float32(math.Log(sum))
		}
	}
	return mean
}

// Join is the answers of several models, each on rows of its own.
func Join(models []Answers) Answers {
	all := Answers{Task: models[0].Task}
	for _, a := range models {
		a = a.in(all.Task)
		all.Outputs = append(all.Outputs, a.Outputs...)
		all.Targets = dataset.Targets{
			Classes: append(all.Targets.Classes, a.Targets.Classes...),
			Values:  append(all.Targets.Values, a.Targets.Values...),
			Weights: append(all.Targets.Weights, a.Targets.Weights...),
		}
	}
	return all
}
