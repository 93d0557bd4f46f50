package cli

import (
	"cmp"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/machine"
	"github.com/nntrain/nntrain/internal/report/chart"
	"github.com/nntrain/nntrain/internal/study/scaling"
	"github.com/nntrain/nntrain/internal/study/timing"
)

type scalingFlags struct {
	plan      scaling.Plan
	latency   time.Duration
	gigabytes float64
	plotFlag
}

func newScaling() *cobra.Command {
	var f scalingFlags
	cmd := &cobra.Command{
		Use:   "scaling",
		Short: "Time L-BFGS on more workers, more data and more features",
		Long: `Run the strong, weak and growing-dimension studies on generated logistic regression.

It times the gradient and the direction, with and without communication, gives the spread of each worker's times,
counts a step's messages and bytes, and models larger clusters. The workers are goroutines, or under mpirun the ranks.`,
		Example: `  nntrain bench scaling --plot scaling.png
  mpirun -np 16 nntrain-mpi bench scaling --rows 10000000`,
		Args:        noArguments,
		Annotations: onAllRanks(),
		PreRunE:     func(cmd *cobra.Command, _ []string) error { return abortOn(cmd, f.check(cmd)) },
		RunE:        func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.IntVar(&f.plan.Rows, "rows", 100_000, "generate `N` rows")
	flags.IntVar(&f.plan.Dimension, "dimension", 10_000, "with `N` features, and 10 and 100 times that in the third study")
	flags.Float64SliceVar(&f.plan.Batches, "batch-percent", []float64{1, 10}, "time batches of this `LIST` of percentages of the rows")
	flags.Lookup("batch-percent").DefValue = "1,10" // in place of six decimals each
	flags.IntSliceVar(&f.plan.Workers, "workers", nil, "time this `LIST` of numbers of workers (default: 1, 2, 4, ... up to the cores)")
	flags.IntVar(&f.plan.Steps, "steps", 15, "take the median of `N` steps")
	flags.DurationVar(&f.latency, "latency", 2*time.Microsecond, "the `TIME` of an empty message, for the model")
	flags.Float64Var(&f.gigabytes, "bandwidth", 10, "the `GB/s` of a link, for the model")
	f.addPlot(cmd)
	return cmd
}

func (f *scalingFlags) check(cmd *cobra.Command) error {
	const mostWorkers, mostRows, mostFeatures = 1024, 1_000_000_000, 10_000_000
	p := &f.plan
	if p.Transport = transportOf(cmd); p.Transport != nil {
		if err := checkFlag(cmd, "workers", p.Workers == nil, "left out under mpirun, where the ranks are the workers"); err != nil {
			return err
		}
		p.Workers = []int{p.Transport.Size()}
	} else if p.Workers == nil {
		p.Workers = timing.Doublings(runtime.GOMAXPROCS(0))
	}
	p.Workers, p.Batches = slices.Compact(slices.Sorted(slices.Values(p.Workers))), slices.Compact(slices.Sorted(slices.Values(p.Batches)))
	most := slices.Max(p.Workers)
	fewestRows := max(most, scaling.MostCounted)
	err := cmp.Or(
		checkFlag(cmd, "workers", p.Workers[0] >= 1 && (most <= mostWorkers || p.Transport != nil), fmt.Sprint("from 1 to ", mostWorkers)),
		checkFlag(cmd, "rows", p.Rows >= fewestRows && p.Rows <= mostRows, fmt.Sprintf("from %d to %d", fewestRows, mostRows)),
		checkFlag(cmd, "dimension", p.Dimension >= 1 && p.Dimension <= mostFeatures, fmt.Sprint("from 1 to ", mostFeatures)),
		checkFlag(cmd, "batch-percent", p.Batches[0] > 0 && slices.Max(p.Batches) <= 100, "above 0 and at most 100"),
		checkFlag(cmd, "steps", p.Steps >= 1, "positive"),
		checkFlag(cmd, "latency", f.latency >= 0 && f.latency <= time.Minute, "from 0 to 1m"),
		checkFlag(cmd, "bandwidth", f.gigabytes >= 1e-6, "at least 1e-6"),
	)
	if err != nil {
		return err
	}
	if need, free := p.Bytes(), machine.FreeMemory(); free > 0 && need > free {
		return input.Errorf("", "", "the largest case needs about %d MB, and %d MB are free; lower --rows or --dimension", need/1e6, free/1e6)
	}
	if isWorker(p.Transport) {
		return nil
	}
	return f.checkPlot(cmd)
}

func (f *scalingFlags) run(cmd *cobra.Command) error {
	cores := runtime.GOMAXPROCS(0)
	if f.plan.Transport != nil {
		cores = 0 // of other machines nothing is known
	}
	studies := f.plan.Studies()
	for _, study := range studies {
		if err := f.plan.Measure(cmd.Context(), study); err != nil {
			return err
		}
		if err := printResult(cmd, study.Table(cores)+"\n"); err != nil {
			return err
		}
	}
	spreads, err := f.plan.Spread(cmd.Context())
	if err != nil || isWorker(f.plan.Transport) {
		return err
	}
	counts, err := f.plan.Count(cmd.Context())
	if err != nil {
		return err
	}
	tables := []string{f.plan.SpreadTable(spreads), f.plan.CountTable(counts)}
	network := scaling.Network{Latency: f.latency, Bandwidth: 1e9 * f.gigabytes}
	for _, point := range studies[0].Points {
		if point.Workers == f.plan.Workers[0] {
			tables = append(tables, network.ModelTable(point))
		}
	}
	if err := printResult(cmd, strings.Join(tables, "\n")); err != nil || f.plot == "" {
		return err
	}
	plot, err := chart.Encode(scaling.Chart(studies, f.plan.Batches), f.plotFormat())
	if err != nil {
		return err
	}
	return writeNew(f.plot, plot)
}
