// Command results compares the optimizers on regression and on the paper's tasks, and writes docs/measurements/optimizers.md with its plot.
//
// It keeps every finished run, and starts only those that are missing. Delete the runs after changing an optimizer.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

type options struct {
	tasks, data, runs, out string
	timings                bool
	scale                  float64
	limit                  time.Duration
}

func main() {
	var o options
	flag.StringVar(&o.tasks, "tasks", "", "the page's tasks, with commas between (default all): "+strings.Join(namesOf(allTasks()), ", "))
	flag.StringVar(&o.data, "data", "", "a folder above the data sets (default the user's cache, to which images are downloaded)")
	flag.StringVar(&o.runs, "runs", filepath.Join("runs", "results"), "the folder that keeps finished runs")
	flag.StringVar(&o.out, "out", "docs", "the manual's folder")
	flag.Float64Var(&o.scale, "scale", 1, "multiply every task's sample gradients by this")
	flag.BoolVar(&o.timings, "timings", true, "also make the timed runs, which need a quiet machine")
	flag.DurationVar(&o.limit, "for", 0, "stop after this time, such as 13m, and write the page from the finished runs")
	flag.Parse()
	if flag.NArg() > 0 {
		fmt.Fprintf(os.Stderr, "results: unexpected argument %q\n", flag.Arg(0))
		os.Exit(2)
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := o.run(ctx, os.Stderr)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "results:", err)
		os.Exit(1)
	}
}

func (o options) run(interruption context.Context, log io.Writer) error {
	tasks, err := o.plan()
	if err != nil {
		return err
	}
	ctx := interruption
	if o.limit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, o.limit)
		defer cancel()
	}
	runs := &store{dir: o.runs, dataDir: o.data, log: log, timings: o.timings, data: map[source]*samples{}}
	s, err := conduct(ctx, runs.outcome, tasks)
	switch {
	case err != nil:
		return err
	case interruption.Err() != nil:
		return fmt.Errorf("interrupted; the finished runs are in %s", o.runs)
	case len(s.Devices()) == 0:
		return errors.New("no method finished in time, so there is no page to write")
	}
	s.Command = o.command()
	if err := s.write(o.out); err != nil {
		return err
	}
	fmt.Fprintln(log, "wrote", filepath.Join(o.out, pageFile))
	if missing := s.Unfinished; len(missing) > 0 {
		fmt.Fprintln(log, "run again to finish", strings.Join(missing, "; "))
	}
	return nil
}

func (o options) plan() ([]task, error) {
	if !(o.scale > 0 && o.scale <= 1000) || o.limit < 0 {
		return nil, errors.New("-scale must be above 0 and at most 1000, and -for cannot be negative")
	}
	tasks := allTasks()
	if o.tasks != "" {
		wanted, known := strings.Split(o.tasks, ","), namesOf(tasks)
		for _, name := range wanted {
			if !slices.Contains(known, name) {
				return nil, fmt.Errorf("there is no task %q: choose from %s", name, strings.Join(known, ", "))
			}
		}
		tasks = slices.DeleteFunc(tasks, func(t task) bool { return !slices.Contains(wanted, t.Name) })
	}
	for i := range tasks {
		tasks[i].Gradients = int(o.scale * float64(tasks[i].Gradients))
	}
	return tasks, nil
}

// command has the flags that decide the page's figures.
func (o options) command() string {
	command := "go run ./bench/results -data DIR"
	if o.tasks != "" {
		command += " -tasks " + o.tasks
	}
	if o.scale != 1 {
		command += fmt.Sprint(" -scale ", o.scale)
	}
	return command
}

func namesOf(tasks []task) (names []string) {
	for _, t := range tasks {
		names = append(names, t.Name)
	}
	return names
}
