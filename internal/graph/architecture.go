package graph

import (
	"fmt"

	"gorgonia.org/gorgonia"

	"github.com/nntrain/nntrain/internal/graph/op"
)

// Architecture lists the steps from input to output, with what the shapes of their weights do not tell. A step
// takes the result of the one before it, unless it names others: "#0" is the input. Steps that change no value in
// evaluation are left out. Weights files store this text, so it must not change.
func Architecture(input, output *gorgonia.Node) (steps []string) {
	const unrelated = -1 // to the input, as a weight is
	numbers := map[*gorgonia.Node]int{input: 0}
	var visit func(node *gorgonia.Node) int
	visit = func(node *gorgonia.Node) int {
		if number, seen := numbers[node]; seen {
			return number
		}
		from := ""
		numbers[node] = unrelated
		for _, operand := range Operands(node) {
			if number := visit(operand); number != unrelated {
				from, numbers[node] = from+fmt.Sprint(" #", number), number
			}
		}
		if from == "" {
			return unrelated
		}
		if from == fmt.Sprint(" #", len(steps)) {
			from = ""
		}
		if step := describeStep(node); step != "" {
			steps = append(steps, step+from)
			numbers[node] = len(steps)
		}
		return numbers[node]
	}
	visit(output)
	return steps
}

func describeStep(node *gorgonia.Node) string {
	forward, ours := node.Op().(*op.Forward)
	if !ours {
		return node.Op().String()
	}
	window := func(w op.Window) string {
		return fmt.Sprintf(" %dx%d stride %d padding %d", w.Height, w.Width, w.Stride, w.Padding)
	}
	switch f := forward.Function.(type) {
	case op.Dropout, op.Flatten:
		return ""
	case op.Conv:
		if node.Dims() == 2 {
			return "linear"
		}
		return fmt.Sprintf("conv stride %d padding %d,%d", f.Stride, f.Padding, f.Padding+f.ExtraPadding)
	case op.GroupNorm:
		return fmt.Sprint("groupnorm ", f.Groups)
	case op.MaxPool:
		return "maxpool" + window(f.Window)
	case op.AvgPool:
		return "avgpool" + window(f.Window)
	}
	return forward.Function.Name()
}
