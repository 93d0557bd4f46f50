package main

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/run"
)

// source says which samples a trial sees.
type source struct {
	Data                       string
	Rows, TestRows, Validation int // of a set of images; the first two are 0 for all
}

// samples are those of a source.
type samples struct {
	train, validation, test *dataset.Set
	outputs                 int
}

// tableFile is a file of numbers without a header. The label follows the features.
type tableFile struct {
	name     string
	features int
}

var tableFiles = map[string]tableFile{"naval": {"naval.txt", 16}, "kin40k": {"kin40k.csv.gz", 8}, "power": {"power.txt", 4}}

// generatedRows leaves 10,000 to train on.
const generatedRows = 12_500

func (s source) load(ctx context.Context, dir string, log io.Writer) (*samples, error) {
	if f, ok := functions[s.Data]; ok {
		return split(f.Set(0, generatedRows)), nil
	}
	if f, ok := tableFiles[s.Data]; ok {
		path := filepath.Join(dir, "tables", f.name)
		set, err := readTable(path, f.features)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		return split(set), nil
	}
	d, err := run.LoadData(ctx, &config.Config{Model: "lenet", Data: config.Data{
		Name: s.Data, Dir: dir, Limit: s.Rows, TestLimit: s.TestRows, Validation: config.Amount{Count: s.Validation},
	}}, log)
	if err != nil {
		return nil, err
	}
	return &samples{d.Train, d.Validation, d.Test, d.Outputs()}, nil
}

func readTable(path string, features int) (*data.Set, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, errors.New("it cannot be read: give -data, or leave the task out with -tasks")
	}
	if unzipped, err := gzip.NewReader(bytes.NewReader(text)); err == nil {
		if text, err = io.ReadAll(unzipped); err != nil {
			return nil, err
		}
	}
	set := &data.Set{Shape: data.Shape{Channels: features, Height: 1, Width: 1}}
	for i, line := range strings.Split(strings.TrimSpace(string(text)), "\n") {
		cells := strings.Fields(strings.ReplaceAll(line, ",", " "))
		if len(cells) <= features {
			return nil, fmt.Errorf("line %d has %d numbers, and needs %d", i+1, len(cells), features+1)
		}
		for j, cell := range cells[:features+1] {
			value, err := strconv.ParseFloat(cell, 32)
			switch {
			case err != nil:
				return nil, fmt.Errorf("line %d: %w", i+1, err)
			case j < features:
				set.Values = append(set.Values, float32(value))
			default:
				set.Targets = append(set.Targets, float32(value))
			}
		}
	}
	return set, nil
}

// split shuffles the rows, holds out a tenth for validation and a tenth for testing, and standardises features and
// targets by the training rows.
func split(set *data.Set) *samples {
	features := set.Shape.Size()
	n := len(set.Values) / features
	order, held, outputs := rand.New(rand.NewPCG(1, 1)).Perm(n), n/10, len(set.Targets)/n
	x, y := standardise(set.Values, order, n-2*held), standardise(set.Targets, order, n-2*held)
	part := func(from, to int) *dataset.Set {
		return dataset.FromData(&data.Set{Shape: set.Shape, Values: x[from*features : to*features], Targets: y[from*outputs : to*outputs]})
	}
	return &samples{part(0, n-2*held), part(n-2*held, n-held), part(n-held, n), outputs}
}

// standardise returns the rows in the given order, with a mean of 0 and a deviation of 1 in the first so many.
func standardise(values []float32, order []int, fitted int) []float32 {
	width, out, column := len(values)/len(order), make([]float32, len(values)), make([]float64, len(order))
	for j := range width {
		for i, row := range order {
			column[i] = float64(values[row*width+j])
		}
		mean, deviation := stat.MeanStdDev(column[:fitted], nil)
		for i := 0; deviation > 1e-9 && i < len(column); i++ {
			out[i*width+j] = float32((column[i] - mean) / deviation)
		}
	}
	return out
}
