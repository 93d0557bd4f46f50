package graph

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/graph/op"
)

// How Gorgonia's stock ops are lowered. Their types are not exported, so they are told apart by reflection.
//
// The source has a fixed number of samples, and a pass may have any. That works while the samples stay outermost
// in every batch, and only the gradients sum over them.

var (
	errMixes     = errors.New("it mixes the samples of a batch, and a sample's loss must depend on that sample alone")
	errOutermost = errors.New("the samples must stay on the first axis")
)

func (l *lowering) stock(node *gorgonia.Node, operands gorgonia.Nodes, in []view) (view, error) {
	v, err := l.stockView(node, operands, in)
	if err == nil && v.perSample == 0 && l.total(v.Value) != product(node.Shape()) {
		err = fmt.Errorf("its shape %v does not follow from those of its operands", node.Shape())
	}
	if err != nil {
		return v, fmt.Errorf("the op %q: %w", strings.TrimSuffix(strings.TrimSuffix(node.Op().String(), " true"), " false"), err)
	}
	return v, nil
}

// total is the number of elements that the value has in the source.
func (l *lowering) total(v *Value) int {
	if v.Batch {
		return v.Size * l.samples
	}
	return v.Size
}

func (l *lowering) stockView(node *gorgonia.Node, operands gorgonia.Nodes, in []view) (view, error) {
	o := reflect.Indirect(reflect.ValueOf(node.Op()))
	kind, shape := o.Type().Name(), operands[0].Shape()
	switch {
	case node.Dtype() != tensor.Float32:
		return view{}, fmt.Errorf("its result is of %v, and devices compute in float32", node.Dtype())
	case kind != "repeatOp" && slices.ContainsFunc(in, func(v view) bool { return v.perSample > 0 }):
		return view{}, errMixes
	}
	switch kind {
	case "elemUnaryOp", "elemBinOp", "minBetween", "maxBetween":
		return l.elementwise(node, in)
	case "reshapeOp":
		if in[0].Batch && (node.Dims() == 0 || node.Shape()[0]%l.samples != 0) {
			return view{}, errOutermost
		}
		return in[0], nil
	case "sizeOp":
		size := int(o.FieldByName("val").Int())
		if in[0].Batch && o.FieldByName("axis").Int() == 0 {
			return view{perSample: size / l.samples}, nil
		}
		return view{Value: &Value{Size: 1, Storage: Constant, Elements: []float32{float32(size)}}}, nil
	case "repeatOp":
		return l.repeat(in[0], shape, int(o.FieldByName("along").Int()), in[1])
	case "sumOp", "maxOp":
		return l.reduce(in[0], shape, integers(o.FieldByName("along")), kind == "maxOp")
	case "transposeOp":
		return l.transpose(in[0], shape, integers(o.FieldByName("pattern")))
	case "linAlgBinOp":
		return l.multiply(node.Op().String(), operands, in, o.FieldByName("transA").Bool(), o.FieldByName("transB").Bool())
	}
	return view{}, errors.New("only elementwise ops, broadcasts, sums, maxima, reshapes, transposes and matrix products are compiled")
}

func integers(list reflect.Value) []int {
	values := make([]int, list.Len())
	for i := range values {
		values[i] = int(list.Index(i).Int())
	}
	return values
}

var stockMaps = op.StockMaps()

func (l *lowering) elementwise(node *gorgonia.Node, in []view) (view, error) {
	symbol, _, _ := strings.Cut(node.Op().String(), " ")
	f, ok := stockMaps[symbol]
	if !ok {
		return view{}, errors.New("it is not compiled")
	}
	widest := in[0]
	if last := in[len(in)-1]; !widest.Batch && (last.Batch || last.Size > widest.Size) {
		widest = last
	}
	values := make([]*Value, len(in))
	for i, v := range in {
		switch {
		case v.Batch == widest.Batch && v.Size == widest.Size:
			values[i] = l.arrange(v, widest.layout)
		case !v.Batch && v.Size == 1:
			values[i] = l.strided(v.Value, widest.Batch, op.Axis{Count: widest.Size})
		default:
			return view{}, errors.New("one operand is a batch and the other is not: broadcast that one")
		}
	}
	return view{Value: l.emit(f, &Value{Batch: widest.Batch, Size: widest.Size}, values...).Out, layout: widest.layout}, nil
}

// strided emits a copy of a view with up to four axes that have more than one element.
func (l *lowering) strided(from *Value, batch bool, axes ...op.Axis) *Value {
	o, size := op.Strided{{Count: 1}, {Count: 1}, {Count: 1}, {Count: 1}}, 1
	axes = slices.DeleteFunc(axes, func(a op.Axis) bool { return a.Count == 1 })
	for i, a := range axes {
		o[len(o)-len(axes)+i], size = a, size*a.Count
	}
	if batch == from.Batch && size == from.Size && len(axes) <= 1 {
		return from
	}
	return l.emit(o, &Value{Batch: batch, Size: size}, from).Out
}

// sampleDims is a shape with the first dimension of a batch counted for one sample.
func (l *lowering) sampleDims(v view, shape tensor.Shape) []int {
	dims := slices.Clone(shape)
	if v.Batch {
		dims[0] /= l.samples
	}
	return dims
}

func (l *lowering) repeat(v view, shape tensor.Shape, axis int, times view) (view, error) {
	from, inner := l.arrange(v, data.Shape{}), product(shape[min(axis+1, len(shape)):])
	switch {
	case times.perSample == 0 && times.Storage == Constant:
		axes := []op.Axis{{Count: v.Size / inner, Stride: inner}, {Count: int(times.Elements[0])}, {Count: inner, Stride: 1}}
		return view{Value: l.strided(from, v.Batch, axes...)}, nil
	case times.perSample == 0 || v.Batch || v.Size != inner:
		return view{}, errOutermost
	}
	return view{Value: l.strided(from, true, op.Axis{Count: times.perSample}, op.Axis{Count: inner, Stride: 1})}, nil
}

// reduce takes each run of neighbouring axes at once, from the last to the first.
func (l *lowering) reduce(v view, shape tensor.Shape, axes []int, isMax bool) (view, error) {
	value, dims := l.arrange(v, data.Shape{}), l.sampleDims(v, shape)
	for end := len(dims); end > 0; end-- {
		start := end
		for slices.Contains(axes, start-1) {
			start--
		}
		r := op.Reduce{Max: isMax, Outer: product(dims[:start]), Count: product(dims[start:end]), Inner: product(dims[end:])}
		overSamples := v.Batch && start == 0
		if overSamples && !l.backward {
			return view{}, errMixes
		}
		if r.Count > 1 || overSamples {
			value = l.emit(r, &Value{Batch: v.Batch && !overSamples, Size: r.Outer * r.Inner}, value).Out
		}
		dims, end = slices.Delete(dims, start, end), start
	}
	return view{Value: value}, nil
}

func (l *lowering) transpose(v view, shape tensor.Shape, pattern []int) (view, error) {
	if v.Batch && pattern[0] != 0 {
		return view{}, errOutermost
	}
	dims := l.sampleDims(v, shape)
	var axes []op.Axis
	for _, axis := range pattern {
		if dims[axis] > 1 {
			axes = append(axes, op.Axis{Count: dims[axis], Stride: product(dims[axis+1:])})
		}
	}
	if len(axes) > len(op.Strided{}) {
		return view{}, fmt.Errorf("it moves more than %d axes", len(op.Strided{}))
	}
	return view{Value: l.strided(l.arrange(v, data.Shape{}), v.Batch, axes...)}, nil
}

// multiply takes a vector, which Gorgonia prints in lower case, for a column.
func (l *lowering) multiply(formula string, operands gorgonia.Nodes, in []view, transposeA, transposeB bool) (view, error) {
	if strings.Contains(formula, "×××") {
		return view{}, errors.New("batched matrix products are not compiled")
	}
	stored := func(i int, isMatrix, transposed bool) (rows, cols int) {
		rows, cols = in[i].Size, 1
		if isMatrix {
			rows = l.sampleDims(in[i], operands[i].Shape())[0]
			cols = in[i].Size / rows
		}
		if transposed {
			return cols, rows
		}
		return rows, cols
	}
	a, b := strings.Contains(formula, "A"), strings.Contains(formula, "B")
	p := Product{TransposeA: a && transposeA || strings.Contains(formula, "⋅"), TransposeB: b && transposeB || strings.Contains(formula, "⊗")}
	p.Rows, p.Inner = stored(0, a, p.TransposeA)
	inner, cols := stored(1, b, p.TransposeB)
	p.Cols = cols
	switch overSamples := in[0].Batch && p.TransposeA; {
	case overSamples != in[1].Batch || in[1].Batch && p.TransposeB || inner != p.Inner:
		return view{}, errOutermost
	case overSamples && !l.backward:
		return view{}, errMixes
	}
	out := &Value{Batch: in[0].Batch && !p.TransposeA, Size: p.Rows * p.Cols}
	return view{Value: l.emit(p, out, l.arrange(in[0], data.Shape{}), l.arrange(in[1], data.Shape{})).Out}, nil
}
