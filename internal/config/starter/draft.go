package starter

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/nntrain/nntrain/data"
)

const smallestConvolved = 16 // the side that lenet needs

func (d *Draft) linearModel() string {
	if d.regression {
		return "linear"
	}
	return "logistic"
}

func (d *Draft) perceptron() string {
	d.inSteps = true
	return fmt.Sprintf(`layers:                 # or, in their place, "model: %s"
  - flatten
  - linear: 64
  - relu
  - linear              # an output for each class or label`, d.linearModel())
}

// commented lines a comment up with the others.
func commented(line, comment string) string { return fmt.Sprintf("%-21s # %s", line, comment) }

func shapeText(s data.Shape) string { return fmt.Sprintf("%dx%dx%d", s.Channels, s.Height, s.Width) }

func (d *Draft) addShape(shape data.Shape) {
	d.keys = append(d.keys, commented("shape: "+shapeText(shape), "channels, height and width"))
	d.model = "model: lenet            # dnn-relu and vgg11 are larger"
	if min(shape.Height, shape.Width) < smallestConvolved {
		d.model = d.perceptron()
	}
}

func quoteAll(names []string) string {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = strconv.Quote(name)
	}
	return strings.Join(quoted, ", ")
}

func (d *Draft) addLabels(labels []string, guessed bool) {
	label := quoteAll(labels)
	if len(labels) > 1 {
		d.Summary += ". The labels are " + label
		label = "[" + label + "]"
	} else if d.Summary += ". The label is " + label; guessed {
		d.Summary += ", which is a guess; --label names another column"
	}
	d.keys = append(d.keys, commented("label: "+label, "what to predict"))
}

func (d *Draft) addHoldout() {
	const fewest = 10
	if d.samples < fewest {
		d.keys = append(d.keys, commented("holdout: 0", "there are too few samples to test on some"))
		d.Summary += ". That is too few to hold any out for a test"
		return
	}
	const many = 500 // with fewer, a tenth is too small a test
	part := "holdout: 20%"
	if d.samples >= many && d.hasDefaults {
		part = "holdout: 10%" // the model holds out validation rows too
	}
	d.keys = append(d.keys, commented(part, `the samples to test on; or, in its place, "test: PATH"`))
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
	model := d.model
	if d.regression {
		model = "task: regression\n" + model
	}
	text := fmt.Sprintf("# %s.\n# docs/reference/config.md lists every key.\n\n%s\n\ndata:\n  %s\n",
		d.Summary, model, strings.Join(d.keys, "\n  "))
	if d.hasDefaults {
		return []byte(text)
	}
	if d.solved {
		return []byte(text + "\noptimizer:\n  " + commented("name: auto", "runs until it has found the minimum") + "\n")
	}
	const batches, smallest, largest = 20, 32, 500
	const steps, fewestEpochs, mostEpochs = 200, 5, 30
	batch := min(max(d.samples/batches, smallest), largest)
	length := fmt.Sprint("epochs: ", min(max(steps*batch/d.samples, fewestEpochs), mostEpochs))
	if d.inSteps {
		length = commented(fmt.Sprint("steps: ", max(steps, fewestEpochs*d.samples/batch)), `or, in its place, "epochs: N"`)
	}
	return fmt.Appendf([]byte(text), "\noptimizer:\n  %s\n\nbatch:\n  size: %d\n\n%s%s\n%s\nseed: 1\n",
		commented("name: auto", "finds its own learning rate; or lbfgs, adam, sgd"), batch, d.penalty(), length,
		commented("precision: auto", "on a GPU: as much rounding as the optimizer can bear"))
}
