package starter

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/nntrain/nntrain/data"
)

const (
	smallestConvolved = 16 // the side that lenet needs

	perceptron = `layers:                 # or, in their place, "model: logistic"
  - flatten
  - linear: 64
  - relu
  - linear              # as many outputs as classes`
)

// commented lines a comment up with the others.
func commented(line, comment string) string { return fmt.Sprintf("%-21s # %s", line, comment) }

func shapeText(s data.Shape) string { return fmt.Sprintf("%dx%dx%d", s.Channels, s.Height, s.Width) }

func (d *Draft) addShape(shape data.Shape) {
	d.keys = append(d.keys, commented("shape: "+shapeText(shape), "channels, height and width"))
	d.model = "model: lenet            # dnn-relu and vgg11 are larger"
	if min(shape.Height, shape.Width) < smallestConvolved {
		d.model = perceptron
	}
}

func (d *Draft) addColumns(label string, ignore []string) {
	d.keys = append(d.keys, commented("label: "+strconv.Quote(label), "the column of classes"))
	d.Summary += fmt.Sprintf(". The label is %q", label)
	quoted := make([]string, len(ignore))
	for i, name := range ignore {
		quoted[i] = strconv.Quote(name)
	}
	names := strings.Join(quoted, ", ")
	d.keys = append(d.keys, commented("ignore: ["+names+"]", "columns that are not features"))
	if names != "" {
		d.Summary += ". Not used as features: " + names
	}
}

func (d *Draft) addHoldout() {
	const fewest = 10
	if d.samples < fewest {
		d.keys = append(d.keys, commented("holdout: 0", "there are too few samples to test on some"))
		d.Summary += ". That is too few to hold any out for a test"
		return
	}
	d.keys = append(d.keys, commented("holdout: 20%", `the samples to test on; or, in its place, "test: PATH"`))
}

// penalty keeps a network from learning a small set by heart, which makes it sure of its wrong answers too.
func (d *Draft) penalty() string {
	const few = 2000
	if d.samples > few {
		return ""
	}
	return commented("l2: 0.01", "keeps the weights small, as few samples need") + "\n"
}

// YAML is the config, for a file in the working folder.
func (d *Draft) YAML() []byte {
	text := fmt.Sprintf("# %s.\n# docs/own-data.md explains the keys under data, and docs/config.md lists all.\n\n%s\n\ndata:\n  %s\n",
		d.Summary, d.model, strings.Join(d.keys, "\n  "))
	if d.solved {
		return []byte(text + "\noptimizer:\n  " + commented("name: auto", "runs until it has found the minimum") + "\n")
	}
	const batches, smallest, largest = 20, 32, 500
	const steps, fewestEpochs, mostEpochs = 200, 5, 30
	batch := min(max(d.samples/batches, smallest), largest)
	epochs := min(max(steps*batch/d.samples, fewestEpochs), mostEpochs)
	return fmt.Appendf([]byte(text), "\noptimizer:\n  %s\n\nbatch:\n  size: %d\n\n%sepochs: %d\nseed: 1\n",
		commented("name: auto", "finds its own step length; or lbfgs, adam, sgd"), batch, d.penalty(), epochs)
}
