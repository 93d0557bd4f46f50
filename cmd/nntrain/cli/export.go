package cli

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/predict/onnx"
	"github.com/nntrain/nntrain/internal/run"
)

func newExport() *cobra.Command {
	var out string
	cmd := &cobra.Command{
		Use:   "export RUN",
		Short: "Write a run's model as an ONNX file",
		Long: `Write a run's model, with its preprocessing and the names of its classes, as an ONNX file.

It prints the model's inputs and output and, for images, the Python that prepares one.`,
		Example: "  nntrain export run --out model.onnx",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			trained, warnings, err := run.OpenTrained(input.ExpandHome(args[0]), []string{"device=cpu"})
			if err != nil {
				return err
			}
			newProgress(cmd.ErrOrStderr()).warn(warnings)
			model, err := onnx.Export(trained)
			if err != nil {
				return err
			}
			if err := model.Save(input.ExpandHome(out)); err != nil {
				return err
			}
			fmt.Fprintf(cmd.ErrOrStderr(), "Wrote %s.\n%s", out, model.Describe())
			_, err = io.WriteString(cmd.OutOrStdout(), onnx.Python(trained.Manifest))
			return err
		},
	}
	cmd.Flags().StringVar(&out, "out", "model.onnx", "the `file` to write")
	return cmd
}
