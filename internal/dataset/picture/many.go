package picture

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"

	"github.com/nntrain/nntrain/data"
)

// Survey is what the headers of some images say.
type Survey struct {
	Height, Width int  // of more than half of them, or 0
	Grey          bool // none can hold a colour

	cost int64 // of decoding the largest
}

// Inspect reads the headers of files, which refuses most bad ones before any is decoded.
func Inspect(ctx context.Context, files []File, threads int) (Survey, error) {
	var (
		survey = Survey{Grey: true}
		counts = map[[2]int]int{}
		lock   sync.Mutex
	)
	err := each(ctx, files, threads, func(_ int, s *source) error {
		shape := s.shape()
		size := [2]int{shape.Height, shape.Width}
		lock.Lock()
		defer lock.Unlock()
		if counts[size]++; 2*counts[size] > len(files) {
			survey.Height, survey.Width = shape.Height, shape.Width
		}
		survey.Grey, survey.cost = survey.Grey && shape.Channels == 1, max(survey.cost, s.cost())
		return nil
	})
	return survey, err
}

// DecodeAll is Decode for the surveyed files, with as many threads as fit in spare bytes of memory.
func (survey Survey) DecodeAll(ctx context.Context, files []File, shape data.Shape, threads int, spare int64) ([]uint8, error) {
	pixels := make([]uint8, len(files)*shape.Size())
	threads = int(min(int64(threads), spare/max(survey.cost, 1)))
	return pixels, each(ctx, files, threads, func(i int, s *source) error {
		sample, err := s.sample(shape)
		copy(pixels[i*shape.Size():], sample)
		return err
	})
}

// each opens the files in parallel. Its error is that of the earliest bad file, whatever the timing.
func each(ctx context.Context, files []File, threads int, use func(i int, s *source) error) error {
	var (
		next    atomic.Int64
		failed  atomic.Bool
		running sync.WaitGroup
	)
	faults := make([]error, len(files))
	for range max(threads, 1) {
		running.Go(func() {
			for !failed.Load() && ctx.Err() == nil {
				i := int(next.Add(1)) - 1
				if i >= len(files) {
					return
				}
				s, err := open(files[i].Path)
				if err == nil {
					err = use(i, s)
					s.close()
				}
				if faults[i] = err; err != nil {
					failed.Store(true)
				}
			}
		})
	}
	running.Wait()
	return cmp.Or(ctx.Err(), cmp.Or(faults...))
}
