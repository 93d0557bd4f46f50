package load

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/dataset/cache"
	"github.com/nntrain/nntrain/internal/dataset/picture"
	"github.com/nntrain/nntrain/internal/dataset/progress"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/machine"
)

// decoding is one pass over a folder's images.
type decoding struct {
	OwnRequest
	path      string
	survey    *picture.Survey
	shape     data.Shape
	precision dataset.Precision

	faults []error // by file
	findings
}

// findings are what the cache keeps beside the samples.
type findings struct {
	Faulty []int    // files that do not decode
	Lost   []string // files that bytes do no justice
}

// samples has a row for each file that decodes. The others move to the survey's Faults.
func (d *decoding) samples(ctx context.Context) (features dataset.Features, err error) {
	const worthKeeping = 1 << 24 // pixels in the files; fewer decode in a moment
	bytes := int64(len(d.survey.Files)) * int64(d.shape.Size()) * int64(d.precision)
	lack := Room(d.path, 2*bytes, "lower data.shape, or set data.limit") // holding rows out copies them
	if bytes > 0 && (d.Cache == CacheAlways || d.Cache == "" && (lack != nil || d.survey.Pixels() >= worthKeeping)) {
		features, err = d.throughCache(ctx, bytes)
		if _, failed := errors.AsType[cache.Unavailable](err); failed && lack != nil {
			return nil, input.Errorf("", "", "%w\nNor can they stay on disk: %w", lack, err)
		} else if failed && d.Cache == "" {
			d.note("The images are decoded into memory alone, as %v.", err)
			err = nil
		}
	}
	if features == nil && err == nil {
		if lack != nil {
			return nil, lack
		}
		all := make([]byte, bytes)
		err = d.decode(ctx, machine.FreeMemory()-bytes, func(i int, record []byte) error {
			copy(all[i*len(record):], record)
			return nil
		})
		features = d.precision.InMemory(all, d.shape.Size())
	}
	if err == nil && d.Faulty != nil {
		features = features.Select(d.survey.Drop(d.faults))
	}
	return features, err
}

func (d *decoding) throughCache(ctx context.Context, bytes int64) (dataset.Features, error) {
	entry := cache.Entry{
		Source: d.path, Settings: fmt.Sprint(d.shape, d.Resize, d.precision, d.Limit, d.TestLimit), Bytes: bytes, Progress: d.Progress,
		Usable: d.recall,
		Build: func(w *cache.Writer) ([]byte, error) {
			if err := d.decode(ctx, machine.FreeMemory(), w.Put); err != nil {
				return nil, err
			}
			for _, i := range d.Faulty {
				_ = w.Put(i, make([]byte, d.shape.Size()*int(d.precision))) // the cache reports its own failure
			}
			return json.Marshal(d.findings)
		},
	}
	for _, file := range d.survey.Files {
		entry.Files = append(entry.Files, file.Path)
	}
	records, err := entry.Open(ctx)
	if err != nil {
		return nil, err
	}
	return d.precision.FromCache(records, 0, records.Count, d.holds(d.path, bytes))
}

// recall takes up stored findings. It tries the faulty files again, for their errors, and in case those have passed.
func (d *decoding) recall(extra []byte) bool {
	d.findings, d.faults = findings{}, make([]error, len(d.survey.Files))
	return json.Unmarshal(extra, &d.findings) == nil && !slices.ContainsFunc(d.Faulty, func(i int) bool {
		_, d.faults[i] = d.Resize.Decode(d.survey.Files[i].Path, d.shape)
		return !picture.IsFault(d.faults[i])
	})
}

// decode calls put from many goroutines.
func (d *decoding) decode(ctx context.Context, spare int64, put func(i int, record []byte) error) (err error) {
	var lock sync.Mutex
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	bar := progress.New(d.Progress, int64(len(d.survey.Files)), false)
	defer bar.Clear()
	d.findings = findings{}
	d.faults, err = d.survey.Decode(ctx, d.shape, d.Resize, spare, func(i int, sample picture.Sample) {
		var record []byte
		if d.precision == dataset.Float32 {
			record, _ = binary.Append(nil, binary.LittleEndian, sample.Levels()) // floats have a fixed size
		} else if record = sample.Bytes(); sample.LostInBytes() {
			lock.Lock()
			d.Lost = append(d.Lost, d.survey.Files[i].Path)
			lock.Unlock()
		}
		if err := put(i, record); err != nil {
			stop(err)
		}
		bar.Add(1)
	})
	for i, fault := range d.faults {
		if fault != nil {
			d.Faulty = append(d.Faulty, i)
		}
	}
	return err
}
