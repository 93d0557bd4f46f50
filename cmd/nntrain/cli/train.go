package cli

import (
	"fmt"
	"runtime"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/optim/core"
)

func newTrain() *cobra.Command {
	var sets []string
	var options run.Options
	cmd := &cobra.Command{
		Use:   "train CONFIG",
		Short: "Train a model as a YAML config describes",
		Long: `Train a model as a YAML config describes, and write the run to a folder.

Ctrl-C saves the run. With --resume it goes on, even after a kill, and ends as an unbroken run would.
To train a finished run further, with any settings, start a new one from its weights with --set init=RUN.`,
		Example: `  nntrain train quickstart.yaml
  nntrain train quickstart.yaml --set optimizer.name=adam --set optimizer.lr=2^-9
  nntrain train quickstart.yaml --out run --resume
  nntrain train quickstart.yaml --set init=run`,
		Args:        oneArgument("a config file ('nntrain init' writes one)"),
		Annotations: onAllRanks(),
		RunE:        func(cmd *cobra.Command, args []string) error { return runTrain(cmd, args[0], sets, options) },
	}
	addSetFlag(cmd, &sets)
	cmd.Flags().StringVar(&options.Out, "out", "", "write the run to `DIR`, a new or empty folder (default: a new one in runs/)")
	cmd.Flags().BoolVar(&options.Resume, "resume", false, "continue the run in --out, or start it if nothing is saved yet")
	return cmd
}

func runTrain(cmd *cobra.Command, path string, sets []string, options run.Options) error {
	if err := checkConfigPath(path); err != nil {
		return abortOn(cmd, err)
	}
	if options.Resume && options.Out == "" {
		return input.Errorf("", "", "--resume needs --out, the folder of the run")
	}
	options.Out = input.ExpandHome(options.Out)
	progress := newProgress(cmd.ErrOrStderr())
	defer progress.clear()
	cfg, warnings, err := config.Load(path, sets)
	if err != nil {
		return abortOn(cmd, err)
	}
	if options.Transport = transportOf(cmd); options.Transport != nil {
		runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 1) // so that messages move while all of cfg.Threads compute
	}
	if isWorker(options.Transport) {
		return run.Serve(cmd.Context(), cfg, options.Transport)
	}
	if len(cfg.SetAside) > 0 {
		warnings = append(warnings, fmt.Sprintf("%s does not use the config's %s", cfg.Optimizer.Name, strings.Join(cfg.SetAside, ", ")))
	}
	progress.warn(warnings)
	data, err := loadTrainingData(cmd, cfg, options)
	if err != nil {
		return err
	}
	progress.title = fmt.Sprintf("%s on %s with %s", run.ModelName(cfg), cfg.Data.Name, cfg.Optimizer.Name)
	options.Sink, progress.onStart = progress, holdExit(cmd)
	result, err := run.Run(cmd.Context(), cfg, data, options)
	if err != nil {
		return err
	}
	progress.clear()

	printErr := printResult(cmd, describe(cfg, result))
	if result.Warning != "" {
		fmt.Fprint(cmd.ErrOrStderr(), warningAdvice(cfg, result))
	}
	switch result.Status {
	case rundir.Diverged:
		fmt.Fprint(cmd.ErrOrStderr(), divergenceAdvice(cfg, result))
		return exitError(exitDiverged)
	case rundir.Interrupted:
		fmt.Fprintf(cmd.ErrOrStderr(), "The run is saved. To go on, repeat the command with --out %s --resume\n", quote(result.Dir))
		return exitError(exitInterrupted)
	}
	if printErr != nil {
		return fmt.Errorf("%w; the run is complete, in %s", printErr, result.Dir)
	}
	return nil
}

func loadTrainingData(cmd *cobra.Command, cfg *config.Config, options run.Options) (*run.Data, error) {
	if options.Transport == nil {
		return run.LoadData(cmd.Context(), cfg, cmd.ErrOrStderr())
	}
	return run.LoadShard(cmd.Context(), cfg, options.Transport, cmd.ErrOrStderr())
}

func describe(cfg *config.Config, r run.Result) string {
	text := fmt.Sprintf("%s after %s and %s, %.1f s of training\n", r.Status, count(r.Epochs, "epoch"), count(r.Steps, "step"), r.TrainSeconds)
	switch r.StopReason {
	case core.StopLineSearch:
		text += "It stopped early, since the line search found no step that lowers the loss\n"
	case run.StopPatience:
		text += fmt.Sprintf("It stopped early, since %s brought no better %s\n", count(cfg.Patience, "evaluation"), metrics.Key(cfg.Monitor).Label())
	}
	if r.Status != rundir.Completed && r.Status != rundir.Converged {
		return text + fmt.Sprintf("The run's files are in %s\n", r.Dir)
	}
	switch {
	case cfg.TrainsFolds():
		text += fmt.Sprintf("The metrics are means over %d folds, but for the test set, which their models predict together\n", cfg.Folds)
	case cfg.Keep == config.KeepBest && r.BestEpoch > 0:
		text += fmt.Sprintf("It keeps its best weights, from step %d in epoch %d\n", r.BestStep, r.BestEpoch)
	}
	if a := r.Assessment; a != nil {
		text += scoresBeside(r.Metrics, a.Baseline) + mostImportant(a.Importance)
	} else {
		text += scoreTable(r.Metrics)
	}
	if r.StopReason == core.StopLength {
		text += fmt.Sprintf("To train further from these weights, add --set init=%s and take another --out\n", quote(r.Dir))
	}
	return text + fmt.Sprintf("The run's files are in %s\n", r.Dir)
}

func mostImportant(columns []rundir.Importance) string {
	const shown = 5
	var names []string
	for _, c := range columns[:min(shown, len(columns))] {
		if c.Rise > 0 {
			names = append(names, strconv.Quote(c.Column))
		}
	}
	if names == nil {
		return ""
	}
	return "The model relies most on " + strings.Join(names, ", ") + "\n"
}
