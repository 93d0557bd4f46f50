package cli

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/dataset/load"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/report/chart"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/study/timing"
	"github.com/nntrain/nntrain/internal/trainer"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

type benchFlags struct {
	sets     []string
	device   string
	maxBatch int
	sweep    timing.Sweep
	plotFlag
}

func newBench() *cobra.Command {
	var f benchFlags
	cmd := &cobra.Command{
		Use:   "bench [MODEL | CONFIG]...",
		Short: "Time a gradient against the batch size",
		Long: `Time a gradient at batch sizes 1, 2, 4, ..., and relative to that of one sample.

With no argument it times mlc, dnn-relu and lenet. Published data sets are not needed: random images of
their shape stand in. Sizes that would take too long, or do not fit in memory, are left out.`,
		Example: `  nntrain bench
  nntrain bench mlc vgg11 --plot bench.png
  nntrain bench quickstart.yaml --device cpu --set threads=1`,
		Args:    cobra.ArbitraryArgs,
		PreRunE: func(cmd *cobra.Command, _ []string) error { return f.check(cmd) },
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				args = []string{"mlc", "dnn-relu", "lenet"}
			}
			return f.bench(cmd, args)
		},
	}
	addSetFlag(cmd, &f.sets)
	flags := cmd.Flags()
	flags.StringVar(&f.device, "device", "", "time this `DEVICE`: auto, cpu, cuda or cuda:N (default: the config's, or auto)")
	f.addPlot(cmd)
	flags.IntVar(&f.maxBatch, "max-batch", 4096, "go up to batches of `N` samples")
	flags.DurationVar(&f.sweep.Spend, "time", 200*time.Millisecond, "repeat each size for this `TIME`")
	flags.DurationVar(&f.sweep.Limit, "max-time", 3*time.Second, "leave out the sizes whose gradient would take over this `TIME`")
	cmd.AddCommand(newScaling())
	return cmd
}

func (f *benchFlags) check(cmd *cobra.Command) error {
	const mostBatch = 1 << 16
	if f.device != "" {
		f.sets = append(f.sets, "device="+f.device)
	}
	return cmp.Or(
		checkFlag(cmd, "max-batch", f.maxBatch >= 2 && f.maxBatch <= mostBatch, fmt.Sprint("from 2 to ", mostBatch)),
		checkFlag(cmd, "time", f.sweep.Spend > 0, "positive"),
		checkFlag(cmd, "max-time", f.sweep.Limit > 0, "positive"),
		f.checkPlot(cmd),
	)
}

// plotFlag is --plot.
type plotFlag struct{ plot string }

func (f *plotFlag) addPlot(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.plot, "plot", "", "draw the times in `FILE`, a new one that ends in "+strings.Join(chart.Formats(), ", "))
}

func (f *plotFlag) plotFormat() string {
	return strings.ToLower(strings.TrimPrefix(filepath.Ext(f.plot), "."))
}

func (f *plotFlag) checkPlot(cmd *cobra.Command) error {
	if f.plot == "" {
		return nil
	}
	f.plot = input.ExpandHome(f.plot)
	_, taken := os.Lstat(f.plot)
	folder, err := os.Stat(filepath.Dir(f.plot))
	return cmp.Or(
		checkFlag(cmd, "plot", slices.Contains(chart.Formats(), f.plotFormat()), "a file that ends in "+strings.Join(chart.Formats(), ", ")),
		checkFlag(cmd, "plot", taken != nil, "a file that does not exist yet"),
		checkFlag(cmd, "plot", err == nil && folder.IsDir(), "in a folder that exists"),
	)
}

// loadConfig reads a config file, or pairs a model with the shape of its task in the paper.
func (f *benchFlags) loadConfig(arg string) (*config.Config, []string, error) {
	if info, err := os.Stat(arg); err == nil && !info.IsDir() || strings.ContainsAny(arg, `./\`) {
		return config.Load(arg, f.sets)
	}
	data := "mnist"
	if name := strings.ToLower(arg); strings.HasPrefix(name, "lenet") || strings.HasPrefix(name, "vgg") {
		data = "cifar10"
	}
	document, err := config.Parse("", nil)
	for _, set := range append([]string{"model=" + arg, "data.name=" + data}, f.sets...) {
		if err == nil {
			document, err = document.With(set)
		}
	}
	if err != nil {
		return nil, nil, err
	}
	cfg, warnings, err := document.Resolve()
	if fault, ok := errors.AsType[*input.Error](err); ok && fault.Place == "--set model="+arg {
		err = input.Errorf(arg, "", "there is no such config file, and %w", fault.Err)
	}
	return cfg, warnings, err
}

func (f *benchFlags) bench(cmd *cobra.Command, args []string) error {
	configs := make([]*config.Config, len(args))
	for i, arg := range args { // a typo in the last is found before the first is timed
		cfg, warnings, err := f.loadConfig(arg)
		if err != nil {
			return err
		}
		configs[i] = cfg
		newProgress(cmd.ErrOrStderr()).warn(warnings)
	}
	var curves []timing.Curve
	var devices []string
	for i, cfg := range configs {
		curve, device, err := f.time(cmd, args[i], cfg)
		if err != nil {
			return err
		}
		table := fmt.Sprintf("%s, on samples shaped as those of %s, %s\n%s", args[i], cfg.Data.Name, device, curve.Table())
		if i > 0 {
			table = "\n" + table
		}
		if err := printResult(cmd, table); err != nil {
			return err
		}
		curves, devices = append(curves, curve), append(devices, device)
	}
	if f.plot == "" {
		return nil
	}
	title := "Gradient time on " + strings.Join(slices.Compact(devices), ", ")
	plot, err := chart.Encode(timing.Chart(title, args, curves), f.plotFormat())
	if err != nil {
		return err
	}
	return writeNew(f.plot, plot)
}

func (f *benchFlags) loadData(cmd *cobra.Command, cfg *config.Config) (*run.Data, error) {
	if shape, classes, known := load.Describe(cfg.Data.Name); known {
		return run.StandIn(cfg, timing.RandomImages(f.maxBatch, shape, classes))
	}
	return run.LoadData(cmd.Context(), cfg, cmd.ErrOrStderr())
}

func (f *benchFlags) time(cmd *cobra.Command, name string, cfg *config.Config) (curve timing.Curve, device string, err error) {
	data, err := f.loadData(cmd, cfg)
	if err != nil {
		return curve, "", err
	}
	sweep := f.sweep
	sweep.Batches = timing.Doublings(min(f.maxBatch, data.Samples()))
	err = run.WithTask(cfg, data, 1, func(task trainer.Task, _ string) error {
		if problem.MinSegment(task.Objective()) > 1 && len(sweep.Batches) > 1 {
			sweep.Batches = sweep.Batches[1:]
		}
		return nil
	})
	if err != nil {
		return curve, "", err
	}
	progress := newProgress(cmd.ErrOrStderr())
	defer progress.clear()
	if isTerminal(progress.out) {
		progress.bar = newBar(progress.out, run.Plan{Steps: len(sweep.Batches)})
		sweep.Progress = func(batch int) {
			progress.drawn = time.Now()
			_ = progress.bar.Set(slices.Index(sweep.Batches, batch))
			progress.bar.Describe(fmt.Sprintf("%s, batch %-5d", name, batch))
		}
	}
	curve, err = sweep.Run(cmd.Context(), func(batch int, use func(core.Objective, vec.Vector) error) error {
		return run.WithTask(cfg, data, batch, func(task trainer.Task, deviceName string) error {
			device = deviceName
			return use(task.Objective(), task.Start())
		})
	})
	return curve, device, err
}
