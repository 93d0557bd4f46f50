package main

import (
	"encoding/json"

	"github.com/spf13/cobra"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/rundir"
	"github.com/nntrain/nntrain/internal/train"
)

func newEval() *cobra.Command {
	var sets []string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "eval RUN",
		Short: "Measure the loss and accuracy of a trained run",
		Example: `  nntrain eval run
  nntrain eval run --json
  nntrain eval run --set data.dir=~/data/mnist`,
		Args: oneArgument("a run's folder"),
		RunE: func(cmd *cobra.Command, args []string) error {
			scores, err := evaluate(cmd, input.ExpandHome(args[0]), sets)
			if err != nil {
				return err
			}
			if !asJSON {
				return printResult(cmd, scoreTable(scores))
			}
			text, err := json.Marshal(scores)
			if err != nil {
				return err
			}
			return printResult(cmd, string(text)+"\n")
		},
	}
	addSetFlag(cmd, &sets)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object")
	return cmd
}

func evaluate(cmd *cobra.Command, dir string, sets []string) (rundir.Scores, error) {
	trained, warnings, err := train.OpenTrained(dir, sets)
	if err != nil {
		return rundir.Scores{}, err
	}
	progress := newProgress(cmd.ErrOrStderr())
	progress.warn(warnings)
	data, err := trained.LoadData(cmd.Context(), cmd.ErrOrStderr())
	if err != nil {
		return rundir.Scores{}, err
	}
	if !trained.Saw(data) {
		progress.Note("this is not the data that the run was trained and tested on")
	}
	return trained.Score(cmd.Context(), data)
}
