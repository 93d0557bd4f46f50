package picture

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/machine"
)

// Faults has an *input.Error for each image that cannot be read.
type Faults []error

// String has a line for each, in the order of their paths.
func (f Faults) String() string {
	lines := make([]string, len(f))
	for i, fault := range f {
		lines[i] = "\n  " + fault.Error()
	}
	slices.Sort(lines)
	if len(f) == 1 {
		return "1 image cannot be read:" + lines[0]
	}
	return fmt.Sprintf("%d images cannot be read:%s", len(f), strings.Join(lines, ""))
}

// Err names all the images, and ends in advice. It is nil if there are none.
func (f Faults) Err(advice string) error {
	if len(f) == 0 {
		return nil
	}
	return input.Errorf("", "", "%s\n%s", f, advice)
}

// IsFault reports whether an error from Decode or Read lies in the file, so that another file may still be read.
func IsFault(err error) bool { return err != nil && !errors.Is(err, errMemory) }

// Survey is some images, as far as they have been read.
type Survey struct {
	Files  []File // those with no fault so far
	Faults Faults // of the others

	headers []header // of Files
	threads int
}

// Inspect reads the headers of files. A bad file is no error, but one of the Faults.
func Inspect(ctx context.Context, files []File, threads int) (*Survey, error) {
	s := &Survey{Files: files, headers: make([]header, len(files)), threads: threads}
	faults, err := s.each(ctx, threads, func(i int, image *source) error {
		s.headers[i] = image.header
		return nil
	})
	if cmp.Or(faults...) != nil {
		s.Drop(faults)
	}
	return s, err
}

// Shape has the size of more than half of the images, or else 0×0, and one channel if none can hold a colour.
func (s *Survey) Shape() data.Shape {
	shape, counts := data.Shape{Channels: 1}, map[[2]int]int{}
	for _, h := range s.headers {
		size := h.size()
		if counts[size]++; 2*counts[size] > len(s.headers) {
			shape.Height, shape.Width = size[0], size[1]
		}
		if !h.grey {
			shape.Channels = 3
		}
	}
	return shape
}

// Pixels counts those of all the images.
func (s *Survey) Pixels() (count int64) {
	for _, h := range s.headers {
		count += int64(h.width) * int64(h.height)
	}
	return count
}

// Larger counts the images with a longer side than the given one.
func (s *Survey) Larger(side int) (count int) {
	for _, h := range s.headers {
		if max(h.width, h.height) > side {
			count++
		}
	}
	return count
}

// Deep counts the images for which Sample.Deep holds.
func (s *Survey) Deep() (count int) {
	for _, h := range s.headers {
		if h.depth.deep() {
			count++
		}
	}
	return count
}

// NeedLevels reports whether the Bytes of the Files, which visit passes on, do the images too little justice. That is
// so if most are deep, and these have no fixed white or lie within a quarter of their range. A hundredth of the
// values at each end does not count, so that hot pixels and labels do not decide.
func (s *Survey) NeedLevels(visit func(file int, use func(pixels []uint8))) bool {
	if 2*s.Deep() <= len(s.Files) {
		return false
	}
	var counts [256]int
	total := 0
	for i, h := range s.headers {
		if h.depth == unbounded {
			return true
		}
		if h.depth.deep() {
			visit(i, func(pixels []uint8) {
				for _, value := range pixels {
					counts[value]++
				}
				total += len(pixels)
			})
		}
	}
	below, spanned := 0, 0
	for _, count := range counts {
		if below+count > total/100 && below < total-total/100 {
			spanned++
		}
		below += count
	}
	return spanned <= len(counts)/4+1 // rounding may spread a quarter over one more
}

// Decode passes on the samples of the Files, from as many threads as fit in spare bytes of memory. It gives the
// fault of each file, or nil.
func (s *Survey) Decode(ctx context.Context, shape data.Shape, r Resize, spare int64, use func(i int, sample Sample)) ([]error, error) {
	cost := int64(1)
	for _, h := range s.headers {
		cost = max(cost, h.cost())
	}
	return s.each(ctx, int(min(int64(s.threads), spare/cost)), func(i int, image *source) error {
		sample, err := image.sample(shape, r)
		if err == nil {
			use(i, sample)
		}
		return err
	})
}

// each opens the Files in parallel, and gives their faults.
func (s *Survey) each(ctx context.Context, threads int, use func(i int, image *source) error) ([]error, error) {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	faults := make([]error, len(s.Files))
	machine.Each(threads, len(faults), func(_, i int) {
		if ctx.Err() != nil {
			return
		}
		image, err := open(s.Files[i].Path)
		if err == nil {
			err = use(i, image)
			image.close()
		}
		if faults[i] = err; err != nil && !IsFault(err) {
			stop(err)
		}
	})
	return faults, context.Cause(ctx)
}

// Drop moves files to the Faults, and gives the places that the others had. It puts those in the order that List
// would give, so that to skip a file is the same as to delete it.
func (s *Survey) Drop(faults []error) (kept []int32) {
	classes, places := map[string][]string{}, map[string]int{}
	for i, file := range s.Files {
		if faults[i] != nil {
			s.Faults = append(s.Faults, faults[i])
		} else {
			classes[file.Class], places[file.Path] = append(classes[file.Class], file.Path), i
		}
	}
	headers := s.headers
	s.Files, s.headers, kept = interleave(classes), nil, make([]int32, 0, len(places))
	for _, file := range s.Files {
		kept, s.headers = append(kept, int32(places[file.Path])), append(s.headers, headers[places[file.Path]])
	}
	return kept
}
