package cifar

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/nntrain/nntrain/internal/input"
)

// A record is the label bytes, then a red, a green and a blue plane.
const (
	side      = 32
	channels  = 3
	planeSize = side * side
	imageSize = channels * planeSize

	maxRecords = 500_000 // in one file
)

type records struct {
	pixels []uint8 // channels last
	labels []int32
}

// pixelsIn is the number of pixel values in an uncompressed file of the given size.
func (e edition) pixelsIn(fileSize int64) int {
	return int(min(fileSize/int64(e.labelBytes+imageSize), maxRecords)) * imageSize
}

// readRecords appends the pixels to room, which is empty and has the capacity that the caller expects to need.
func (e edition) readRecords(r io.Reader, path string, room []uint8) (records, error) {
	all := records{pixels: room}
	record := make([]byte, e.labelBytes+imageSize)
	for {
		n, err := io.ReadFull(r, record)
		first := len(all.labels) == 0
		switch {
		case errors.Is(err, io.EOF) && !first:
			return all, nil
		case errors.Is(err, io.EOF):
			err = input.ErrEmpty
		case first && bytes.HasPrefix(record[:n], []byte("\x80\x02")):
			return records{}, input.Wrap(path, e.errPickle())
		case errors.Is(err, io.ErrUnexpectedEOF):
			err = fmt.Errorf("only %d of its %d bytes are there: %w", n, len(record), input.ErrCutOff)
		case err != nil:
			return records{}, input.Wrap(path, err)
		default:
			err = e.appendRecord(&all, record)
		}
		if err != nil {
			return records{}, &input.Error{Path: path, Place: fmt.Sprint("record ", len(all.labels)+1), Err: err}
		}
	}
}

func (e edition) appendRecord(all *records, record []byte) error {
	label := int(record[e.labelBytes-1])
	if label >= len(e.classes) {
		return fmt.Errorf("label %d is not between 0 and %d; is this a binary %s file?", label, len(e.classes)-1, e.name)
	}
	if len(all.labels) == maxRecords {
		return fmt.Errorf("a file may hold at most %d records", maxRecords)
	}
	end := len(all.pixels)
	all.pixels = slices.Grow(all.pixels, imageSize)[:end+imageSize]
	interleave((*[imageSize]uint8)(all.pixels[end:]), (*[imageSize]uint8)(record[e.labelBytes:]))
	all.labels = append(all.labels, int32(label))
	return nil
}

func interleave(image, planes *[imageSize]uint8) {
	for i := range planeSize {
		image[channels*i] = planes[i]
		image[channels*i+1] = planes[planeSize+i]
		image[channels*i+2] = planes[2*planeSize+i]
	}
}
