package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/nntrain/nntrain/configs"
	"github.com/nntrain/nntrain/internal/config/starter"
	"github.com/nntrain/nntrain/internal/input"
)

const configEnding = ".yaml"

func newInit() *cobra.Command {
	names := configNames()
	var hints starter.Hints
	cmd := &cobra.Command{
		Use:   "init [NAME | FILE | FOLDER]",
		Short: "Write a commented config to the working folder",
		Long: "Write NAME.yaml, a commented config, to the working folder. It never overwrites a file.\n\n" +
			"Given a table (CSV, Parquet, Excel, NumPy, or a folder of such parts), a LIBSVM file, or a folder with a\n" +
			"folder of images for each class, it reads the data and writes a config that fits it.\n\n" +
			"NAME is quickstart if left out. The names are:\n  " + strings.Join(names, "\n  "),
		Example: `  nntrain init
  nntrain init cifar10-lenet
  nntrain init flowers.csv --label species
  nntrain init houses.csv --task regression --label price
  nntrain init photos/`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: cobra.FixedCompletions(names, cobra.ShellCompDirectiveDefault),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 1 && isDataPath(args[0]) {
				return initFromData(cmd, args[0], hints)
			}
			if hints.Given() || hints.Task != "" {
				return input.Errorf("", "", "--label, --ignore, --header and --decimal need a table, and --task a table or a LIBSVM file")
			}
			if hints.Pretrained != "" {
				return input.Errorf("", "", "--pretrained needs a folder of images")
			}
			name := "quickstart"
			if len(args) == 1 {
				name = strings.TrimSuffix(strings.ToLower(args[0]), configEnding)
			}
			file := name + configEnding
			content, err := configs.FS.ReadFile(file)
			if err != nil {
				return input.Errorf("", "", "there is no config called %q; the names are %s", name, strings.Join(names, ", "))
			}
			if err := writeConfig(cmd, file, content); err != nil {
				return err
			}
			next := "train"
			if strings.HasSuffix(name, "-grid") {
				next = "grid"
			}
			return printResult(cmd, fmt.Sprintf("Wrote %s. Next: nntrain %s %[1]s\n", file, next))
		},
	}
	cmd.Flags().StringArrayVar(&hints.Labels, "label", nil, "the table's `column` to predict, by name or number; for regression, also several")
	cmd.Flags().StringVar(&hints.Task, "task", "", "whether the label is a class or an amount: `classification|regression` (default: told from a table's label)")
	cmd.Flags().StringSliceVar(&hints.Categorical, "categorical", nil, "the table's `columns` of numbers that are categories")
	cmd.Flags().StringVar(&hints.Sheet, "sheet", "", "the workbook's `sheet` (default: the first)")
	cmd.Flags().StringVar(&hints.Weight, "weight", "", "the table's `column` of weights for the rows")
	cmd.Flags().StringSliceVar(&hints.Ignore, "ignore", nil, "the table's `columns` that are not features")
	cmd.Flags().StringVar(&hints.Pretrained, "pretrained", "", "for images, the `model` to start from, or "+starter.NoPretrained+" (default for photos: "+starter.UsualPretrained+", which is downloaded)")
	cmd.Flags().StringVar(&hints.Header, "header", "", "whether the CSV file starts with names: `true|false` (default: told from the content)")
	cmd.Flags().StringVar(&hints.Decimal, "decimal", "", "the CSV file's decimal `mark`, point or comma (default: told from the content)")
	return cmd
}

func configNames() []string {
	names, _ := fs.Glob(configs.FS, "*"+configEnding) // fails only for a bad pattern
	for i, name := range names {
		names[i] = strings.TrimSuffix(name, configEnding)
	}
	return names
}

func writeNew(path string, content []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrExist) {
		return input.Errorf(path, "", "the file exists already, and is left as it is")
	}
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	if err = errors.Join(err, file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
