package run

import (
	"context"

	"github.com/nntrain/nntrain/internal/dataset/load"
)

func (l loader) readImages(ctx context.Context) (*rawData, error) {
	r := l.ownRequest()
	if l.prepared != nil {
		r = l.prepared.Request(r)
	} else if l.stored != nil && l.stored.Manifest.Pretrained.Source != "" {
		r.Shape, r.Resize = l.stored.Manifest.Shape(), l.stored.Manifest.Resize
	}
	train, test, err := load.ReadImages(ctx, r)
	if err != nil {
		return nil, err
	}
	raw := inMemory(train, test)
	raw.Images, raw.Levels, raw.Resize = true, train.Values != nil, r.Resize
	return raw, nil
}
