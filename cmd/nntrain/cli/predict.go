package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"gopkg.in/yaml.v3"

	"github.com/nntrain/nntrain/internal/dataset/table"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/predict"
	"github.com/nntrain/nntrain/internal/run"
)

func newPredict() *cobra.Command {
	var flags fileFlags
	var threshold float64
	cmd := &cobra.Command{
		Use:   "predict RUN FILE...",
		Short: "Apply a trained run to images, or to the rows of a table or a LIBSVM file",
		Long: `Print each sample's class and probabilities, or its predicted numbers, as CSV.
It needs only the run's folder.

A FILE is an image, a table (CSV, Parquet, Excel or NumPy), a folder of either, a LIBSVM file, or - for standard input.
Columns are matched by name, and images are brought to the size and colours of the run's.`,
		Example: `  nntrain predict run new.csv > answers.csv
  nntrain predict run new.parquet --keep id,name --threshold 0.3
  nntrain predict run photos
  nntrain predict run my-digit.png --invert`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) < 2 {
				return errors.New("predict needs a run's folder, and then files, folders of images, or - for standard input")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := checkFlag(cmd, "threshold", threshold >= 0 && threshold <= 1, "a probability, from 0 to 1"); err != nil {
				return err
			}
			return flags.withModel(cmd, args, func(_ *run.Trained, model *predict.Model) error {
				if cmd.Flags().Changed("threshold") {
					if err := model.SetThreshold(threshold); err != nil {
						return err
					}
					flags.options.Note(fmt.Sprintf("the class is %q where its probability is at least %g", model.Classes()[1], threshold))
				}
				return printPredictions(cmd, model, args[1:], flags.options)
			})
		},
	}
	flags.add(cmd)
	cmd.Flags().StringSliceVar(&flags.options.Keep, "keep", nil, "copy these `columns` of the table to the output")
	cmd.Flags().Float64Var(&threshold, "threshold", 0.5, "of two classes, answer the second when its probability is at least `p`")
	return cmd
}

func printPredictions(cmd *cobra.Command, model *predict.Model, files []string, options predict.Options) error {
	stdout := cmd.OutOrStdout()
	if !isTerminal(stdout) { // a program must get the names as they are
		stdout = verbatim(stdout)
	}
	out := predict.NewWriter(stdout, model.Classes(), model.Labels(), options.Keep)
	err := model.Run(cmd.Context(), model.Files(files, options), out.Write)
	switch printErr := out.Flush(); { // a failed write sticks
	case isClosedPipe(printErr):
		return nil
	case printErr != nil:
		return fmt.Errorf("cannot print the result: %w", printErr)
	}
	return err
}

// isClosedPipe reports whether the reader has taken all that it wants, as head does.
func isClosedPipe(err error) bool {
	const brokenPipe, noData syscall.Errno = 109, 232 // Windows' codes
	return errors.Is(err, syscall.EPIPE) || runtime.GOOS == "windows" && (errors.Is(err, brokenPipe) || errors.Is(err, noData))
}

// fileFlags are those of the commands that apply a run to files.
type fileFlags struct {
	sets    []string
	flip    bool
	options predict.Options
}

func (f *fileFlags) add(cmd *cobra.Command) {
	addSetFlag(cmd, &f.sets)
	cmd.Flags().StringVar(&f.options.Format, "format", "", "read text in this `format`, csv or libsvm (default: told from the content)")
	cmd.Flags().BoolVar(&f.options.Invert, "invert", false, "use each image's negative, as an MNIST run needs for dark ink on paper")
	cmd.Flags().BoolVar(&f.flip, "flip", false, "average the answers for each image and for its mirror image")
}

// withModel opens the run that args starts with, and completes the options for the files that follow it.
func (f *fileFlags) withModel(cmd *cobra.Command, args []string, use func(*run.Trained, *predict.Model) error) (err error) {
	o, progress, hasFiles := &f.options, newProgress(cmd.ErrOrStderr()), len(args) > 1
	o.Format, o.Note = strings.ToLower(o.Format), progress.Note
	if slices.Contains(args[1:], "-") {
		o.Stdin = interruptibleReader(cmd.Context(), cmd.InOrStdin())
	}
	if hasFiles {
		f.sets = takeTableKeys(f.sets, &o.Table)
	}
	if err := cmp.Or(
		checkFlag(cmd, "format", o.Format == "" || o.Format == predict.CSV || o.Format == predict.LIBSVM, "csv or libsvm"),
		checkFlag(cmd, "format", hasFiles || o.Format == "", "left out when no file is named"),
		checkFlag(cmd, "invert", hasFiles || !o.Invert, "left out when no file is named"),
		checkSet("data.header", o.Table.Header, "true", "false"),
		checkSet("data.decimal", o.Table.Decimal, table.Point, table.Comma),
	); err != nil {
		return err
	}
	trained, warnings, err := run.OpenTrained(input.ExpandHome(args[0]), f.sets)
	if err != nil {
		return err
	}
	progress.warn(warnings)
	o.Table.Header, o.Table.Decimal = cmp.Or(o.Table.Header, trained.Config.Data.Header), cmp.Or(o.Table.Decimal, trained.Config.Data.Decimal)
	model, err := predict.Open(trained)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, model.Close()) }()
	if f.flip {
		if err := model.Flip(trained); err != nil {
			return err
		}
	}
	return use(trained, model)
}

// takeTableKeys moves the keys of a table from sets to options: they then describe the named files, whatever the run
// was trained on.
func takeTableKeys(sets []string, options *table.Options) []string {
	return slices.DeleteFunc(sets, func(set string) bool {
		key, value, _ := strings.Cut(set, "=")
		switch value = strings.Trim(value, ` "'`); strings.TrimSpace(key) {
		case "data.label":
			options.Labels = labelNames(value)
		case "data.sheet":
			options.Sheet = value
		case "data.header":
			options.Header = strings.ToLower(value)
		case "data.decimal":
			options.Decimal = strings.ToLower(value)
		default:
			return false
		}
		return true
	})
}

// labelNames reads one name, or [a, b].
func labelNames(value string) (names []string) {
	if value != "" && (value[0] != '[' || yaml.Unmarshal([]byte(value), &names) != nil) {
		return []string{value}
	}
	return names
}

func checkSet(key, value, one, other string) error {
	if slices.Contains([]string{"", "auto", one, other}, value) {
		return nil
	}
	return input.Errorf("", "--set "+key, "it is %q, but must be auto, %s or %s", value, one, other)
}

// interruptibleReader fails when ctx ends, even while r has nothing to give.
func interruptibleReader(ctx context.Context, r io.Reader) io.Reader {
	reader, writer := io.Pipe()
	context.AfterFunc(ctx, func() { writer.CloseWithError(ctx.Err()) })
	go func() {
		_, err := io.Copy(writer, r)
		writer.CloseWithError(err)
	}()
	return reader
}
