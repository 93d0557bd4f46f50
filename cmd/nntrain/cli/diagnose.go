package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/report/chart"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/internal/study/diagnose"
	"github.com/nntrain/nntrain/internal/trainer"
	"github.com/nntrain/nntrain/optim"
)

type diagnoseFlags struct {
	sets                  []string
	run, out, format      string
	sizes, epochs         []int
	repeats               int
	overlap, step, cosine float64
}

func newDiagnose() *cobra.Command {
	var f diagnoseFlags
	cmd := &cobra.Command{
		Use:   "diagnose CONFIG",
		Short: "Find the batch size whose overlap measures curvature well",
		Long: `At the start and after some epochs of Adam, or at a saved run, take a small gradient step. Compare the
change y in the gradient of random overlaps with that of the whole training set, by cosine and by ratio of norms.

Sizes are those of the batch; y is measured on its overlap, as L-BFGS does. CONFIG may be left out with --run.`,
		Example: `  nntrain diagnose mnist-mlc.yaml
  nntrain diagnose --run run --sizes 250,1000,4000 --repeats 30 --out curvature`,
		Args: func(cmd *cobra.Command, args []string) error {
			if f.run != "" && len(args) == 0 {
				return nil
			}
			return oneArgument("a config file, or --run and a run's folder")(cmd, args)
		},
		PreRunE: func(cmd *cobra.Command, _ []string) error { return f.check(cmd) },
		RunE:    f.diagnose,
	}
	addSetFlag(cmd, &f.sets)
	flags := cmd.Flags()
	flags.StringVar(&f.run, "run", "", "measure at the weights of the run in `DIR`; --epochs then defaults to 0")
	flags.IntSliceVar(&f.epochs, "epochs", []int{0, 3, 10}, "measure after each of this `LIST` of epochs of Adam")
	flags.IntSliceVar(&f.sizes, "sizes", []int{50, 100, 200, 500, 1000, 2000, 4000}, "a `LIST` of batch sizes")
	flags.Float64Var(&f.overlap, "overlap", 0, "the `SHARE` of a batch that y is measured on, up to 1 (default: batch.overlap, or 0.2)")
	flags.IntVar(&f.repeats, "repeats", 100, "draw `N` overlaps of each size")
	flags.Float64Var(&f.step, "step-length", 0, "the `LENGTH` α of the step −α·g (default: one that changes the gradient by about a tenth)")
	flags.Float64Var(&f.cosine, "cosine", 0.9, "the least `COSINE` of a good y")
	flags.StringVar(&f.out, "out", "", "write to `DIR`, a new or empty folder (default: a new one in runs/)")
	flags.StringVar(&f.format, "format", "png", "the plot's `FORMAT`: "+strings.Join(chart.Formats(), ", "))
	return cmd
}

func (f *diagnoseFlags) check(cmd *cobra.Command) error {
	const mostEpochs = 1_000_000
	if f.run != "" && !cmd.Flags().Changed("epochs") {
		f.epochs = []int{0}
	}
	f.run, f.out, f.format = input.ExpandHome(f.run), input.ExpandHome(f.out), strings.ToLower(f.format)
	f.epochs = slices.Compact(slices.Sorted(slices.Values(f.epochs)))
	unset := func(name string) bool { return !cmd.Flags().Changed(name) }
	return cmp.Or(
		checkFlag(cmd, "sizes", len(f.sizes) > 0 && slices.Min(f.sizes) > 0, "positive"),
		checkFlag(cmd, "epochs", len(f.epochs) > 0 && f.epochs[0] >= 0 && slices.Max(f.epochs) <= mostEpochs, fmt.Sprint("from 0 to ", mostEpochs)),
		checkFlag(cmd, "repeats", f.repeats > 0, "positive"),
		checkFlag(cmd, "overlap", unset("overlap") || f.overlap > 0 && f.overlap <= 1, "above 0 and at most 1"),
		checkFlag(cmd, "step-length", unset("step-length") || f.step > 0 && f.step <= math.MaxFloat32, "positive and finite"),
		checkFlag(cmd, "cosine", f.cosine > 0 && f.cosine < 1, "between 0 and 1"),
		checkFlag(cmd, "format", slices.Contains(chart.Formats(), f.format), "one of "+strings.Join(chart.Formats(), ", ")),
	)
}

func checkFlag(cmd *cobra.Command, name string, ok bool, want string) error {
	if ok {
		return nil
	}
	return input.Errorf("", "", "--%s is %s, but must be %s", name, cmd.Flag(name).Value, want)
}

// loadConfig reads the named config, or else the run's, and starts it from the run's weights.
func (f *diagnoseFlags) loadConfig(args []string) (cfg *config.Config, warnings []string, err error) {
	if f.run == "" {
		if _, err := rundir.ReadManifest(input.ExpandHome(args[0])); err == nil {
			return nil, nil, input.Errorf(args[0], "", "this is a run's folder, not a config; put --run before it")
		}
		return config.Load(args[0], f.sets)
	}
	trained, warnings, err := run.OpenTrained(f.run, f.sets)
	if err != nil {
		return nil, nil, err
	}
	if cfg = trained.Config; len(args) > 0 {
		if cfg, warnings, err = config.Load(args[0], f.sets); err != nil {
			return nil, nil, err
		}
	}
	cfg.Init = filepath.Join(f.run, rundir.WeightsFile)
	return cfg, warnings, nil
}

func (f *diagnoseFlags) experiment(cfg *config.Config, samples int) diagnose.Experiment {
	given := cfg.Settings(samples)
	overlap := cfg.Batch.Overlap
	if cfg.Batch.Sampling == "" { // the optimizer has no overlap
		usual, _ := optim.Settings{}.Resolve()
		overlap = usual.Overlap
	}
	e := diagnose.Experiment{
		Sizes: diagnose.Sizes(f.sizes, cmp.Or(f.overlap, overlap), samples), Repeats: f.repeats, Seed: cfg.Seed,
		Epochs: f.epochs, Step: f.step,
		Adam: optim.Settings{BatchSize: given.BatchSize, InOrder: given.InOrder, Seed: cfg.Seed},
	}
	if given.Method == "adam" {
		e.Adam.Rate = given.Rate
	}
	return e
}

func (f *diagnoseFlags) diagnose(cmd *cobra.Command, args []string) error {
	cfg, warnings, err := f.loadConfig(args)
	if err != nil {
		return err
	}
	newProgress(cmd.ErrOrStderr()).warn(warnings)
	if cfg.ChosenPrecision() != config.Float32 {
		cfg.Precision, cfg.TF32 = config.Float32, false
		newProgress(cmd.ErrOrStderr()).Note("precision is float32 here, as rounding would blur y")
	}
	folder, made, err := claimFolder(f.out, run.FolderName(cfg, "diagnose"))
	if err != nil {
		return err
	}
	findings, err := f.measure(cmd, cfg)
	if err != nil {
		if made {
			_ = os.Remove(folder) // only if it is still empty
		}
		return err
	}
	saveErr := saveFindings(folder, f.format, findings)
	text := findings.Text()
	if saveErr == nil {
		text += fmt.Sprintf("The plot and the CSV are in %s\n", folder)
	}
	return errors.Join(saveErr, printResult(cmd, text))
}

func (f *diagnoseFlags) measure(cmd *cobra.Command, cfg *config.Config) (diagnose.Findings, error) {
	findings := diagnose.Findings{Cosine: f.cosine, Origin: "the start"}
	if cfg.Init != "" {
		findings.Origin = "the saved weights"
	}
	data, err := run.LoadData(cmd.Context(), cfg, cmd.ErrOrStderr())
	if err != nil {
		return findings, err
	}
	samples := data.Samples()
	findings.Samples = samples
	e := f.experiment(cfg, samples)
	maxSegment := e.Segment(samples)
	if slices.Max(f.epochs) > 0 {
		maxSegment = max(maxSegment, e.Adam.BatchSize)
	}
	progress := newProgress(cmd.ErrOrStderr())
	defer progress.clear()
	e.Progress = diagnoseProgress(progress)
	err = run.WithTask(cfg, data, maxSegment, func(task trainer.Task, device string) (err error) {
		progress.printf("%s on %s: %s, %s\ndevice: %s\n",
			run.ModelName(cfg), cfg.Data.Name, count(task.Start().Len, "parameter"), count(samples, "sample"), device)
		if slices.Max(f.sizes) >= samples {
			progress.Note(fmt.Sprintf("sizes of %d or more are one full batch, which is its own overlap", samples))
		}
		findings.Points, err = e.Run(cmd.Context(), task.Objective(), task.Start())
		return err
	})
	if _, full := errors.AsType[*linalg.OutOfMemoryError](err); full {
		return findings, fmt.Errorf("%w; lower --sizes or batch.size", err)
	}
	if errors.Is(err, diagnose.ErrDrowned) {
		return findings, fmt.Errorf("%w; pass a longer --step-length", err)
	}
	return findings, err
}

// diagnoseProgress gives a line a point, and on a terminal a bar.
func diagnoseProgress(p *progress) func(done, planned int64, epochs int) {
	const ticks = 1000
	if isTerminal(p.out) {
		p.bar = newBar(p.out, run.Plan{Steps: ticks})
	}
	latest := -1
	return func(done, planned int64, epochs int) {
		if epochs != latest {
			latest = epochs
			p.printf("%3d%%  the point after %s of Adam\n", 100*done/planned, count(epochs, "epoch"))
		}
		if p.bar != nil && time.Since(p.drawn) >= redrawEvery {
			p.drawn = time.Now()
			_ = p.bar.Set64(ticks * done / planned)
		}
	}
}

// claimFolder readies out, which must be new or empty. Without out, it makes a new folder in runs/.
func claimFolder(out, name string) (folder string, made bool, err error) {
	folder = filepath.Clean(cmp.Or(out, filepath.Join(run.RunsFolder, name)))
	if err := os.MkdirAll(filepath.Dir(folder), 0o777); err != nil {
		return "", false, input.Wrap(folder, err)
	}
	err = os.Mkdir(folder, 0o777)
	for n := 2; out == "" && errors.Is(err, fs.ErrExist); n++ {
		folder = filepath.Join(run.RunsFolder, fmt.Sprintf("%s-%d", name, n))
		err = os.Mkdir(folder, 0o777)
	}
	if !errors.Is(err, fs.ErrExist) {
		return folder, err == nil, input.Wrap(folder, err)
	}
	entries, err := os.ReadDir(folder)
	if err == nil && len(entries) > 0 {
		err = fmt.Errorf("the folder holds %s; --out needs a new or empty folder", entries[0].Name())
	}
	return folder, false, input.Wrap(folder, err)
}

func saveFindings(folder, format string, findings diagnose.Findings) error {
	err := errors.Join(
		writeNew(filepath.Join(folder, "curvature.csv"), diagnose.CSV(findings.Points)),
		writeNew(filepath.Join(folder, "curvature.txt"), []byte(findings.Text())))
	if err != nil {
		return err
	}
	plot, err := chart.Encode(findings.Chart(), format)
	if err != nil {
		return err
	}
	return writeNew(filepath.Join(folder, "curvature."+format), plot)
}
