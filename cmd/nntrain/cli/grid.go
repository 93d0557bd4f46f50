package cli

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/grid"
	"github.com/nntrain/nntrain/internal/grid/gridfile"
	"github.com/nntrain/nntrain/internal/input"
)

// gridCommand is the arguments of one call of grid.
type gridCommand struct {
	grid.Options
	path, shard          string
	sets                 []string
	dryRun, everySetting bool
}

func newGrid() *cobra.Command {
	var g gridCommand
	cmd := &cobra.Command{
		Use:   "grid CONFIG",
		Short: "Train the settings under a config's grid, and rank them",
		Long: `Train every combination of the values under "grid:", or a random search, and rank each optimizer's best setting.

--set pins a varied key. Ctrl-C saves the grid. --resume goes on, and takes in values that were added.
Under mpirun the ranks take trials as they fall free.`,
		Example: `  nntrain init quickstart-grid
  nntrain grid quickstart-grid.yaml --dry-run
  nntrain grid quickstart-grid.yaml --out search --resume --set grid.halving=3
  nntrain grid quickstart-grid.yaml --out search --shard 2/8`,
		Args:        oneArgument("a config file ('nntrain init quickstart-grid' writes one)"),
		Annotations: onAnyRanks(),
		RunE: func(cmd *cobra.Command, args []string) error {
			g.path, g.Out, g.Ranks = args[0], input.ExpandHome(g.Out), transportOf(cmd)
			plan, err := g.plan(cmd)
			switch {
			case isWorker(g.Ranks):
				if err == nil && !g.dryRun {
					err = plan.Serve(cmd.Context(), g.Options)
				}
				if err != nil {
					grid.Leave(g.Ranks, err)
				}
				return err
			case err != nil:
				return err
			case g.dryRun:
				fmt.Fprintln(cmd.ErrOrStderr(), gridTitle(&plan.Manifest))
				return printResult(cmd, trialTable(&plan.Manifest))
			}
			return g.run(cmd, plan)
		},
	}
	addSetFlag(cmd, &g.sets)
	flags := cmd.Flags()
	flags.StringVar(&g.Out, "out", "", "write the grid to `DIR`, a new or empty folder (default: a new one in runs/)")
	flags.BoolVar(&g.Resume, "resume", false, "continue the grid in --out, or start it if nothing is saved yet")
	flags.IntVar(&g.Jobs, "jobs", 0, "run up to `N` trials side by side (default: one for each core, or each GPU)")
	flags.StringVar(&g.shard, "shard", "", "train part `I/N` of the trials, beside other processes with the same --out")
	flags.BoolVar(&g.dryRun, "dry-run", false, "list the trials and train none")
	flags.BoolVar(&g.everySetting, "every-setting", false, "print every setting's mean over seeds, and not only each method's best")
	flags.BoolVar(&g.KeepCheckpoints, "keep-checkpoints", false, "keep the checkpoints of trials that have ended, so that --resume can add epochs")
	return cmd
}

func (g *gridCommand) plan(cmd *cobra.Command) (*grid.Plan, error) {
	if err := checkConfigPath(g.path); err != nil {
		return nil, err
	}
	if g.Resume && g.Out == "" {
		return nil, input.Errorf("", "", "--resume needs --out, the folder of the grid")
	}
	if cmd.Flags().Changed("jobs") && g.Jobs < 1 {
		return nil, input.Errorf("", "", "--jobs is %d, but must be at least 1", g.Jobs)
	}
	if cmd.Flags().Changed("shard") {
		if err := g.readShard(); err != nil {
			return nil, err
		}
	}
	loaded, warnings, err := config.LoadGrid(g.path, g.sets)
	if err != nil {
		return nil, err
	}
	newProgress(cmd.ErrOrStderr()).warn(warnings)
	return grid.NewPlan(loaded)
}

func (g *gridCommand) readShard() error {
	index, count, _ := strings.Cut(g.shard, "/")
	g.Shard.Index, _ = strconv.Atoi(index) // what is no number is 0, and refused
	g.Shard.Count, _ = strconv.Atoi(count)
	switch {
	case g.Shard.Index < 1 || g.Shard.Index > g.Shard.Count:
		return input.Errorf("", "", "--shard is %q, but must be I/N with I from 1 to N, such as 2/8", g.shard)
	case g.Out == "" && !g.dryRun:
		return input.Errorf("", "", "--shard needs --out, the folder that the shards share")
	case g.Ranks != nil:
		return input.Errorf("", "", "the ranks of a job share out the trials by themselves; leave out --shard")
	}
	g.Resume = true
	return nil
}

func (g *gridCommand) run(cmd *cobra.Command, plan *grid.Plan) error {
	m, stderr := &plan.Manifest, cmd.ErrOrStderr()
	progress := &gridProgress{progress: newProgress(stderr), grid: m}
	progress.onStart = holdExit(cmd)
	g.Watcher, g.Downloads = progress, stderr
	dir, err := plan.Run(cmd.Context(), g.Options)
	progress.clear()
	if err != nil {
		return err
	}
	has := func(status gridfile.Status) bool {
		return slices.ContainsFunc(slices.Concat(m.Trials, m.Confirmation), func(t gridfile.Trial) bool { return t.Status == status })
	}
	unfinished := has(gridfile.Pending) || has(gridfile.Interrupted)
	if unfinished && g.Shard.Count > 0 && cmd.Context().Err() == nil {
		if has(gridfile.Failed) {
			return fmt.Errorf("some trials of shard %s failed; repeat the command to try them again", g.shard)
		}
		return printResult(cmd, fmt.Sprintf("%sShard %s has done what it can. Once all shards have ended, this trains what is left and ranks the trials:\n  %s --out %s --resume\n",
			statusCounts(m), g.shard, g.commandLine(), shellWord(dir)))
	}

	text := rankingTable(m, g.everySetting) + fmt.Sprintf("The grid's files are in %s: report.html, %s\n", dir, gridfile.ResultsFile)
	if len(m.Best()) > 0 {
		text += fmt.Sprintf("To train the best setting: nntrain train %s\n", quote(filepath.Join(dir, gridfile.BestFile)))
	}
	err = printResult(cmd, text)
	if has(gridfile.Failed) && len(m.Best()) > 0 {
		progress.Warn(fmt.Sprintf("the ranking lacks the trials that failed; %s has the causes, and --resume tries them again", gridfile.ResultsFile))
	}
	switch {
	case unfinished:
		fmt.Fprintf(stderr, "The grid is saved. To go on, repeat the command with --out %s --resume\n", quote(dir))
		return exitError(exitInterrupted)
	case err != nil || len(m.Best()) > 0:
		g.warnOfUnfairness(progress.progress, m.Warnings(), dir)
		return err
	case has(gridfile.Failed):
		return fmt.Errorf("no trial finished; %s has the causes", gridfile.ResultsFile)
	}
	fmt.Fprintln(stderr, "nntrain: no trial finished, as they diverged; list lower learning rates under optimizer.lr")
	return exitError(exitDiverged)
}

// warnOfUnfairness also gives the commands that mend it.
func (g *gridCommand) warnOfUnfairness(p *progress, warnings []gridfile.Warning, dir string) {
	for _, w := range warnings {
		if w.Equalise != "" {
			w.Text += fmt.Sprintf(". To make them equal:\n  %s --set %s", g.commandLine(), w.Equalise)
		}
		p.Warn(w.Text)
	}
	if flags := gridfile.Widening(warnings); flags != "" {
		p.printf("To search beyond those edges:\n  %s --out %s %s\n", g.commandLine(), shellWord(dir), flags)
	}
}

// commandLine is the part of the command that says what the grid is.
func (g *gridCommand) commandLine() string {
	line := "nntrain grid " + shellWord(g.path)
	for _, set := range g.sets {
		line += " --set " + shellWord(set)
	}
	if g.KeepCheckpoints {
		line += " --keep-checkpoints"
	}
	return line
}

var plainWord = regexp.MustCompile(`^[\w./=:%+-]+$`)

func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
