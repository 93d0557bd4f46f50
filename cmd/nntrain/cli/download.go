package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/nntrain/nntrain/internal/dataset/load"
	"github.com/nntrain/nntrain/internal/input"
)

func newDownload() *cobra.Command {
	var request load.Request
	cmd := &cobra.Command{
		Use:   "download NAME",
		Short: "Fetch and verify a data set",
		Long: "Fetch and verify a data set, and print its folder. train does so by itself when it needs one.\n\n" +
			"The names are " + strings.Join(load.AllNames(), ", ") + ".",
		Example: `  nntrain download mnist
  nntrain download cifar10 --dir data/cifar10`,
		Args:      oneArgument("the name of a data set (" + strings.Join(load.AllNames(), ", ") + ")"),
		ValidArgs: load.AllNames(),
		RunE: func(cmd *cobra.Command, args []string) error {
			request.Name, request.Dir, request.Progress = args[0], input.ExpandHome(request.Dir), cmd.ErrOrStderr()
			folder, err := load.Download(cmd.Context(), request)
			if err != nil {
				return err
			}
			if folder == "" {
				newProgress(cmd.ErrOrStderr()).Note(request.Name + " is built in, and needs no download")
				return nil
			}
			return printResult(cmd, folder+"\n")
		},
	}
	cmd.Flags().StringVar(&request.Dir, "dir", "", "put the files in `DIR` (default: the user's cache folder)")
	cmd.Flags().StringVar(&request.Mirror, "mirror", "", "fetch from this base `URL` instead of the published ones")
	return cmd
}
