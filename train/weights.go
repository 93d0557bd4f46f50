package train

import (
	"cmp"
	"errors"
	"fmt"
	"io"

	"github.com/nntrain/nntrain/internal/graph"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/trainer"
	"github.com/nntrain/nntrain/internal/weights"
	"github.com/nntrain/nntrain/nn"
)

// A network's file takes at most this: float64 values, and a header.
const (
	mostBytesPerValue = 8
	mostHeaderBytes   = 16 << 20
)

// Save writes the weights and running statistics as a run's weights.safetensors has them. They load into
// [LoadModel], the command's init key, and the matching torch.nn.Sequential. The file records the architecture,
// but not the training set's Mean and Std.
func (m *Model) Save(w io.Writer) error {
	if err := m.checkMade(); err != nil {
		return err
	}
	if w == nil {
		return errors.New("the writer is nil")
	}
	architecture, err := trainer.Architecture(m.net)
	if err != nil {
		return err
	}
	content, err := weights.Encode(m.tensors, architecture...)
	if err == nil {
		_, err = w.Write(content)
	}
	return err
}

// LoadModel gives net the weights in a safetensors file, whose tensors must be exactly those of net.
// They may come from [Model.Save], a run of the command, or PyTorch. If the file records its architecture, that
// must be net's too, but for dropout.
func LoadModel(net *nn.Network, r io.Reader) (*Model, error) {
	if err := checkNetwork(net); err != nil {
		return nil, err
	}
	if r == nil {
		return nil, errors.New("the reader is nil")
	}
	g, err := net.Graph(nn.GraphOptions{Batch: 2})
	if err != nil {
		return nil, err
	}
	limit := int64(mostHeaderBytes)
	for node := range g.Initial {
		limit += mostBytesPerValue * int64(node.Shape().TotalSize())
	}
	content, err := input.ReadAtMost(r, limit)
	if err != nil {
		return nil, fmt.Errorf("reading the weights: %w", err)
	}
	if int64(len(content)) == limit {
		return nil, fmt.Errorf("the file is too large for the weights of a network with %d parameters", net.Parameters())
	}
	stored, err := weights.Decode(content)
	if err != nil {
		return nil, err
	}
	m, err := makeModel(net, append([]weights.Tensor{}, stored...), 0) // not nil, which would stand for the seed
	if err = cmp.Or(err, weights.CheckArchitecture(content, graph.Architecture(g.Input, g.Logits))); err != nil {
		return nil, err
	}
	return m, nil
}
