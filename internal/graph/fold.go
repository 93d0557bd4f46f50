package graph

import (
	"slices"

	"github.com/nntrain/nntrain/internal/graph/op"
)

// foldBatchNorm merges each batch normalisation that is the only reader of a convolution into that convolution's
// weights and bias. It is for a graph that runs only in evaluation mode, where the normalisation is a scale and a
// shift of each channel.
func (l *lowering) foldBatchNorm() {
	readers, steps := map[*Value][]*Node{l.Output: {nil}}, l.Steps
	for _, s := range steps {
		for _, in := range s.In {
			readers[in] = append(readers[in], s.Node)
		}
	}
	var folded []*Node
	outputSteps := l.OutputSteps
	l.Steps = nil
	for i, s := range steps {
		if next := readers[s.Out]; len(next) == 1 && folds(s.Node, next[0]) {
			l.fold(s.Node, next[0])
			folded = append(folded, next[0])
		}
		if !slices.Contains(folded, s.Node) {
			l.Steps = append(l.Steps, s)
		}
		if i < outputSteps {
			l.OutputSteps = len(l.Steps)
		}
	}
	l.LossSteps = len(l.Steps)
}

func folds(conv, norm *Node) bool {
	if _, ok := conv.Op.(op.Conv); !ok || norm == nil {
		return false
	}
	_, ok := norm.Op.(op.BatchNorm)
	return ok && norm.InShapes[0] == conv.OutShape && norm.In[1].Tensor.Row.Size() == 1
}

// fold emits scale = γ/√(variance + ε), weights·scale and β + (bias − mean)·scale, and has conv use those.
func (l *lowering) fold(conv, norm *Node) {
	apply := func(symbol string, in ...*Value) *Value {
		return l.emit(stockMaps[symbol], &Value{Size: in[0].Size}, in...).Out
	}
	l.place = norm.Place
	weights, gamma, beta, mean, variance := conv.In[1], norm.In[1], norm.In[2], norm.In[3], norm.In[4]
	epsilon := &Value{Size: gamma.Size, Storage: Constant, Elements: slices.Repeat([]float32{op.NormEpsilon}, gamma.Size)}
	scale := apply("÷", gamma, apply("sqrt", apply("+", variance, epsilon)))
	if len(conv.In) > 2 {
		mean = apply("-", mean, conv.In[2])
	}
	scales := l.strided(scale, false, op.Axis{Count: scale.Size, Stride: 1}, op.Axis{Count: weights.Size / scale.Size})
	conv.In = []*Value{conv.In[0], apply("⊙", weights, scales), apply("-", beta, apply("⊙", mean, scale))}
	conv.InShapes, conv.DIn, conv.Out = append(conv.InShapes[:2], flat(scale.Size)), nil, norm.Out
}
