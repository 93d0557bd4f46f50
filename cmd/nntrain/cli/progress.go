package cli

import (
	"fmt"
	"io"
	"os"
	"strconv"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/run/loop"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

const (
	redrawEvery = 100 * time.Millisecond
	screenful   = 50 // epochs; on a terminal, a longer run lists at most one a second
)

// progress is the run.Sink of a command: a line an epoch, and below them a bar if there is a terminal.
// It ignores failed writes, so that a run outlives the reader of its progress.
type progress struct {
	out   io.Writer
	title string
	plan  run.Plan

	onStart func()

	bar           *progressbar.ProgressBar // nil without a terminal
	drawn, listed time.Time
}

func newProgress(out io.Writer) *progress { return &progress{out: out, onStart: func() {}} }

func isTerminal(w io.Writer) bool {
	file, ok := w.(interface{ Fd() uintptr })
	return ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
}

func (p *progress) warn(warnings []string) {
	for _, warning := range warnings {
		p.Warn(warning)
	}
}

func (p *progress) Warn(message string) { p.printf("warning: %s\n", message) }

func (p *progress) Note(message string) { p.printf("note: %s\n", message) }

func (p *progress) Started(plan run.Plan) {
	p.onStart()
	p.clear()
	if p.plan, p.bar = plan, nil; plan.Fold > 0 {
		p.printf("fold %d of %d\n", plan.Fold, plan.Folds)
	}
	p.printf("%s: %s, %s, %s\n", p.title, count(plan.Parameters, "parameter"), count(plan.Samples, "sample"), count(plan.Steps, "step"))
	p.printf("device: %s\nfolder: %s\n", plan.Device, plan.Dir)
	if plan.Workers > 0 {
		p.printf("workers: %d\n", plan.Workers)
	}
	if plan.FirstStep > 0 {
		p.printf("resuming after step %d\n", plan.FirstStep)
	}
	if isTerminal(p.out) && plan.Steps > plan.FirstStep {
		p.bar = newBar(p.out, plan)
	}
}

func newBar(out io.Writer, plan run.Plan) *progressbar.ProgressBar {
	colour := os.Getenv("NO_COLOR") == ""
	theme := progressbar.Theme{Saucer: "━", SaucerPadding: "·"}
	if colour {
		theme.BarStart, theme.BarEnd = "[cyan]", "[reset]"
	}
	// The bar spans the steps that are left, so that it estimates their time well.
	// One more stands for the last evaluation, and keeps the bar up during it.
	return progressbar.NewOptions(plan.Steps-plan.FirstStep+1,
		progressbar.OptionSetWriter(verbatim(out)),
		progressbar.OptionSetTheme(theme),
		progressbar.OptionEnableColorCodes(colour),
		progressbar.OptionSetWidth(20),
	)
}

func (p *progress) Stepped(e loop.Event) {
	if p.bar == nil || e.Steps == p.plan.FirstStep || time.Since(p.drawn) < redrawEvery {
		return
	}
	p.drawn = time.Now()
	if e.PlannedSteps > 0 && e.PlannedSteps != p.plan.Steps { // it was a forecast
		p.plan.Steps = e.PlannedSteps
		p.bar.ChangeMax(p.plan.Steps - p.plan.FirstStep + 1)
	}
	_ = p.bar.Set(e.Steps - p.plan.FirstStep)
	p.bar.Describe(fmt.Sprintf("%s  batch loss %-7.3g", p.epoch(e.Epoch), e.Loss))
}

func (p *progress) Measured(m rundir.LogLine) {
	if p.bar != nil && (p.plan.Epochs > screenful || m.EpochsDone > 0) && m.Step < p.plan.Steps && time.Since(p.listed) < time.Second {
		return
	}
	p.listed = time.Now()
	v := m.Metrics
	headline := func(split metrics.Split) string {
		key := v.Headline(split)
		if metric := key.Metric(); !metric.Percent {
			return fmt.Sprintf("%s %-9s", metric.Label, metric.Format(v.Get(key), 4))
		}
		return fmt.Sprintf("%6.2f%%", 100*v[key])
	}
	line := fmt.Sprintf("%s  train loss %-9.4g %s", p.epoch(m.Epoch), v[metrics.TrainLoss], headline(metrics.Train))
	if v.Has(metrics.GradNorm) {
		line += fmt.Sprintf("  gradient %.2e", v[metrics.GradNorm])
	}
	if v.Has(metrics.ValidationLoss) {
		line += "  validation " + headline(metrics.Validation)
	}
	if v.Has(metrics.TestLoss) {
		line += fmt.Sprintf("  test loss %-9.4g %s", v[metrics.TestLoss], headline(metrics.Test))
	}
	if m.Participation != nil {
		line += fmt.Sprintf("  %d/%d answered", len(m.Answered), m.Workers)
	}
	if covered := v.Get(metrics.TrainCoverage); covered < 1 {
		line += fmt.Sprintf("  measured on %.3g%%", 100*covered)
	}
	p.printf("%s  %.1f s\n", line, m.TrainSeconds)
}

func (p *progress) epoch(n int) string {
	return fmt.Sprintf("epoch %*d/%d", len(strconv.Itoa(p.plan.Epochs)), n, max(n, p.plan.Epochs))
}

// printf writes in place of the bar, which the next step draws again.
func (p *progress) printf(format string, args ...any) {
	p.clear()
	fmt.Fprintf(p.out, format, args...)
}

func (p *progress) clear() {
	if p.bar != nil && !p.drawn.IsZero() {
		_ = p.bar.Clear()
		p.drawn = time.Time{}
	}
}
