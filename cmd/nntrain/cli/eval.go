package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/predict"
	"github.com/nntrain/nntrain/internal/run"
)

// evaluation is what --json prints for classes.
type evaluation struct {
	Metrics   metrics.Values       `json:"-"`
	ClassSet  string               `json:"by_class_set"` // the samples behind the next two: test, validation or train
	ByClass   []predict.ClassScore `json:"by_class"`
	Confusion [][]int              `json:"confusion"`
}

// labelEvaluation is that for regression.
type labelEvaluation struct {
	Set     string                 `json:"by_label_set"`
	ByLabel []predict.LabelMetrics `json:"by_label"`
}

type evalFlags struct {
	fileFlags
	asJSON bool
}

func newEval() *cobra.Command {
	var flags evalFlags
	flags.options.Labelled = true
	cmd := &cobra.Command{
		Use:   "eval RUN [FILE...]",
		Short: "Measure a trained run: accuracy by class and confusions, or errors by label",
		Long: `Measure a run on its own data, or on the labelled samples of other files, for which it needs only its folder.

A FILE is a table, a LIBSVM file, a folder with a folder of images for each class, or - for standard input.
Columns and classes are matched by name.`,
		Example: `  nntrain eval run
  nntrain eval run new.csv --json
  nntrain eval run --set data.dir=~/data/mnist`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("eval needs a run's folder")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			args = append(args, flags.takeTestSet()...)
			return flags.withModel(cmd, args, func(trained *run.Trained, model *predict.Model) error {
				return flags.evaluate(cmd, trained, model, args[1:])
			})
		},
	}
	flags.add(cmd)
	cmd.Flags().BoolVar(&flags.asJSON, "json", false, "print one JSON object")
	return cmd
}

// takeTestSet turns a lone --set data.test=FILE into a FILE, so that it too needs no training data.
func (f *evalFlags) takeTestSet() (files []string) {
	if slices.ContainsFunc(f.sets, func(set string) bool { return strings.HasPrefix(set, "data.train=") }) {
		return nil
	}
	f.sets = slices.DeleteFunc(f.sets, func(set string) bool {
		file, isTest := strings.CutPrefix(set, "data.test=")
		if isTest = isTest && file != "null"; isTest {
			files = []string{file}
		}
		return isTest
	})
	return files
}

func (f *evalFlags) evaluate(cmd *cobra.Command, trained *run.Trained, model *predict.Model, files []string) error {
	source, split := model.Files(files, f.options), "test"
	var own metrics.Values // of all the run's own sets
	if len(files) == 0 {
		data, err := f.ownData(cmd, trained)
		if err != nil {
			return err
		}
		if source, split = model.Loaded(data); trained.Folds == nil && !f.flip {
			own, err = trained.Evaluate(cmd.Context(), data)
		} else if trained.Folds != nil && split != "test" {
			err = input.Errorf("", "", "the folds' models were trained on all of the run's rows; name a file to measure them on together")
		}
		if err != nil {
			return err
		}
	}
	classes, residuals := predict.NewTally(model.Classes()), model.NewResiduals()
	tally, by := predict.Summary(classes), "class"
	if model.Classes() == nil {
		tally, by = residuals, "label"
	}
	if err := model.Run(cmd.Context(), source, tally.Add); err != nil {
		return err
	}
	if own == nil {
		own = tally.Metrics(metrics.Split(split))
	}
	var text []byte
	var err error
	switch {
	case !f.asJSON:
		return printResult(cmd, fmt.Sprintf("%s\nthe %s set, by %s\n%s", scoreTable(own), split, by, tally.Text()))
	case model.Classes() == nil:
		text, err = metrics.Join(own, labelEvaluation{split, residuals.ByLabel()})
	default:
		text, err = metrics.Join(own, evaluation{ClassSet: split, ByClass: classes.ByClass(), Confusion: classes.Matrix()})
	}
	if err != nil {
		return err
	}
	return printResult(cmd, string(text)+"\n")
}

func (f *evalFlags) ownData(cmd *cobra.Command, trained *run.Trained) (*run.Data, error) {
	data, err := trained.LoadData(cmd.Context(), cmd.ErrOrStderr())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w\nName the files to measure on, as in 'nntrain eval RUN FILE', or say with --set where the run's data is now", err)
	}
	if err == nil && !trained.Saw(data) {
		f.options.Note("this is not the data that the run was trained and tested on")
	}
	return data, err
}
