package run

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"

	"github.com/nntrain/nntrain/internal/dataset"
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
	raw := newImageData(train, test)
	raw.Images, raw.Levels, raw.Resize = true, !train.HasBytes(), r.Resize
	return raw, nil
}

// newImageData has a fingerprint that stored runs hold, so it must never change. test may be nil.
func newImageData(train, test *dataset.Samples) *rawData {
	raw, hash := newRawData(train, test), sha256.New()
	for _, set := range raw.sets() {
		fmt.Fprintf(hash, "%d %d %d %d %q\n", set.Len(), set.Shape.Channels, set.Shape.Height, set.Shape.Width, set.Classes)
		set.Hash(hash)
		_ = binary.Write(hash, binary.LittleEndian, set.Labels) // a hash cannot fail
	}
	raw.Fingerprint = fmt.Sprintf("%x", hash.Sum(nil))
	return raw
}
