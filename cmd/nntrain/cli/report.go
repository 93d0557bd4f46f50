package cli

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/report"
	"github.com/nntrain/nntrain/internal/report/chart"
)

type reportFlags struct {
	out, plots string
	formats    []string
}

func newReport() *cobra.Command {
	var flags reportFlags
	cmd := &cobra.Command{
		Use:   "report DIR...",
		Short: "Compare runs or grids on one HTML page",
		Long: `Compare runs or grids on one HTML page, which loads nothing from the network. It needs only their folders.

Given one folder, it writes that folder's report.html anew, also while it trains.`,
		Example: `  nntrain report runs/* --out comparison.html
  nntrain report grid --plots figures --format pdf,png`,
		Args: flags.check,
		RunE: flags.run,
	}
	cmd.Flags().StringVar(&flags.out, "out", "", "the page's `FILE` (default: report.html, within the folder if only one is named)")
	cmd.Flags().StringVar(&flags.plots, "plots", "", "also save every plot in `DIR`")
	cmd.Flags().StringSliceVar(&flags.formats, "format", []string{"svg"}, "the saved plots' formats, a `LIST` of svg, png, pdf")
	return cmd
}

func (f *reportFlags) check(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return errors.New("report needs the folder of a run or a grid")
	}
	if cmd.Flags().Changed("format") && f.plots == "" {
		return errors.New("--format needs --plots, the folder to save the plots in")
	}
	for _, format := range f.formats {
		if !slices.Contains(chart.Formats(), format) {
			return fmt.Errorf("--format takes svg, png or pdf, not %q", format)
		}
	}
	return nil
}

func (f *reportFlags) run(cmd *cobra.Command, args []string) error {
	dirs := make([]string, len(args))
	for i, arg := range args {
		dirs[i] = input.ExpandHome(arg)
	}
	out := input.ExpandHome(f.out)
	switch {
	case out != "":
	case len(dirs) == 1:
		out = filepath.Join(dirs[0], report.File)
	default:
		out = report.File
	}
	page, err := report.Read(dirs)
	if err != nil {
		return err
	}
	if err := page.Write(out); err != nil {
		return err
	}
	if f.plots != "" {
		saved, err := page.SavePlots(input.ExpandHome(f.plots), f.formats)
		if err != nil {
			return err
		}
		fmt.Fprintf(cmd.ErrOrStderr(), "saved %d plots in %s\n", saved, f.plots)
	}
	return printResult(cmd, out+"\n")
}
