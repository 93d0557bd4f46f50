package cli

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"
)

// newRoot builds the commands. started turns true once the command line has been accepted.
func newRoot() (root *cobra.Command, started *bool) {
	started = new(bool)
	root = &cobra.Command{
		Use:   "nntrain",
		Short: "Train neural networks with robust multi-batch L-BFGS",
		Long: `Train neural networks and logistic regression with robust multi-batch L-BFGS, and compare it with other optimizers.

Progress goes to standard error, and results to standard output.
Exit status: 0 done, 1 failed, 2 bad flag, config or data, 3 diverged, 130 interrupted.`,
		Example: `  nntrain init
  nntrain train quickstart.yaml --out run
  nntrain eval run`,
		Version:          version(),
		SilenceErrors:    true,
		SilenceUsage:     true,
		PersistentPreRun: func(*cobra.Command, []string) { *started = true },
	}
	root.AddCommand(newTrain(), newGrid(), newDiagnose(), newBench(), newReport(), newEval(), newPredict(), newExport(), newDownload(), newCache(), addSchemaFlag(newInit()), newSchema(), newSelftest())
	root.Flags().Bool("version", false, "print the version") // cobra's own would take -v for good
	root.SetFlagErrorFunc(adviseOnFlag)
	addCompletions(root)
	return root, started
}

// release is the version of a release archive. The linker sets it, and nothing else does.
var release string

func version() string {
	number := "(devel)"
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		number = info.Main.Version
	}
	return fmt.Sprintf("%s, %s, %s/%s", cmp.Or(release, number), runtime.Version(), runtime.GOOS, runtime.GOARCH)
}

func noArguments(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return fmt.Errorf("%s takes no argument, and got %s", cmd.Name(), strings.Join(args, " "))
	}
	return nil
}

// oneArgument accepts exactly one argument, which what describes.
func oneArgument(what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch len(args) {
		case 0:
			return fmt.Errorf("%s needs %s", cmd.Name(), what)
		case 1:
			return nil
		}
		err := fmt.Errorf("%s takes one argument, %s, and got %d: %s", cmd.Name(), what, len(args), strings.Join(args, " "))
		if cmd.Flags().Changed("set") || cmd.Flags().Lookup("set") != nil && strings.Contains(args[1], "=") {
			return fmt.Errorf("%w\nEach key takes its own --set key=value, with no spaces", err)
		}
		return err
	}
}

func addSetFlag(cmd *cobra.Command, sets *[]string) {
	cmd.Flags().StringArrayVar(sets, "set", nil, "change a config `key=value`; keys are dotted, values are YAML (repeatable)")
}
