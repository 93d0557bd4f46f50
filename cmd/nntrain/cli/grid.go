package cli

import (
	"fmt"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/grid"
	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/input"
)

func newGrid() *cobra.Command {
	var sets []string
	var options grid.Options
	var dryRun bool
	cmd := &cobra.Command{
		Use:   "grid CONFIG",
		Short: "Train every combination under a config's grid, and rank them",
		Long: `Train every combination of the values under "grid:", and rank each optimizer's best setting.

--set pins a varied key. Ctrl-C saves the grid. --resume goes on, and takes in values that were added.`,
		Example: `  nntrain init quickstart-grid
  nntrain grid quickstart-grid.yaml --dry-run
  nntrain grid quickstart-grid.yaml --out search --resume --set grid.halving=3`,
		Args: oneArgument("a config file ('nntrain init quickstart-grid' writes one)"),
		RunE: func(cmd *cobra.Command, args []string) error {
			plan, err := planGrid(cmd, args[0], sets, options)
			if err != nil {
				return err
			}
			if dryRun {
				fmt.Fprintln(cmd.ErrOrStderr(), gridTitle(&plan.Manifest))
				return printResult(cmd, trialTable(&plan.Manifest))
			}
			return runGrid(cmd, plan, options)
		},
	}
	addSetFlag(cmd, &sets)
	flags := cmd.Flags()
	flags.StringVar(&options.Out, "out", "", "write the grid to `DIR`, a new or empty folder (default: a new one in runs/)")
	flags.BoolVar(&options.Resume, "resume", false, "continue the grid in --out, or start it if nothing is saved yet")
	flags.IntVar(&options.Jobs, "jobs", 0, "run up to `N` trials side by side (default: one for each core, or each GPU)")
	flags.BoolVar(&dryRun, "dry-run", false, "list the trials and train none")
	flags.BoolVar(&options.KeepCheckpoints, "keep-checkpoints", false, "keep the checkpoints of trials that have ended")
	return cmd
}

func planGrid(cmd *cobra.Command, path string, sets []string, options grid.Options) (*grid.Plan, error) {
	if err := checkConfigPath(path); err != nil {
		return nil, err
	}
	if options.Resume && options.Out == "" {
		return nil, input.Errorf("", "", "--resume needs --out, the folder of the grid")
	}
	if cmd.Flags().Changed("jobs") && options.Jobs < 1 {
		return nil, input.Errorf("", "", "--jobs is %d, but must be at least 1", options.Jobs)
	}
	g, warnings, err := config.LoadGrid(path, sets)
	if err != nil {
		return nil, err
	}
	newProgress(cmd.ErrOrStderr()).warn(warnings)
	return grid.NewPlan(g)
}

func runGrid(cmd *cobra.Command, plan *grid.Plan, options grid.Options) error {
	m, stderr := &plan.Manifest, cmd.ErrOrStderr()
	progress := &gridProgress{progress: newProgress(stderr), grid: m}
	progress.onStart = holdExit(cmd)
	options.Out, options.Watcher, options.Downloads = input.ExpandHome(options.Out), progress, stderr
	dir, err := plan.Run(cmd.Context(), options)
	progress.clear()
	if err != nil {
		return err
	}
	text := rankingTable(m) + fmt.Sprintf("The grid's files are in %s: report.html, %s\n", dir, gridfile.ResultsFile)
	if len(m.Best()) > 0 {
		text += fmt.Sprintf("To train the best setting: nntrain train %s\n", quote(filepath.Join(dir, gridfile.BestFile)))
	}
	err = printResult(cmd, text)
	has := func(status gridfile.Status) bool {
		return slices.ContainsFunc(m.Trials, func(t gridfile.Trial) bool { return t.Status == status })
	}
	if has(gridfile.Failed) && len(m.Best()) > 0 {
		progress.Warn(fmt.Sprintf("the ranking lacks the trials that failed; %s has the causes, and --resume tries them again", gridfile.ResultsFile))
	}
	switch {
	case has(gridfile.Pending) || has(gridfile.Interrupted):
		fmt.Fprintf(stderr, "The grid is saved. To go on, repeat the command with --out %s --resume\n", quote(dir))
		return exitError(exitInterrupted)
	case err != nil || len(m.Best()) > 0:
		return err
	case has(gridfile.Failed):
		return fmt.Errorf("no trial finished; %s has the causes", gridfile.ResultsFile)
	}
	fmt.Fprintln(stderr, "nntrain: no trial finished, as they diverged; list lower learning rates under optimizer.lr")
	return exitError(exitDiverged)
}
