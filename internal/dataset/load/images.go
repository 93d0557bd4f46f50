package load

import (
	"cmp"
	"context"
	"path/filepath"
	"slices"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset/picture"
	"github.com/nntrain/nntrain/internal/machine"
)

// LoadImages reads folders that have a folder for each class. test may be nil. The sets have no Mean or Std yet.
func LoadImages(ctx context.Context, r OwnRequest) (train, test *data.Set, err error) {
	trainPath, testPath, err := r.imageFolders()
	if err != nil {
		return nil, nil, err
	}
	reader := &imageReader{OwnRequest: r}
	if train, err = reader.read(ctx, trainPath, r.Limit); err == nil && testPath != "" {
		test, err = reader.read(ctx, testPath, r.TestLimit)
	}
	return train, test, err
}

func (r OwnRequest) imageFolders() (train, test string, err error) {
	found, err := picture.FindSplits(r.Train)
	if err != nil {
		return "", "", err
	}
	if r.Test != "" {
		other, err := picture.FindSplits(r.Test)
		return found.Train, cmp.Or(other.Test, other.Train), err
	}
	if found.Test != "" {
		r.note("Training on %s, and testing on %s.", found.Train, found.Test)
	}
	r.noteAll(found.Notes)
	return found.Train, found.Test, nil
}

// imageReader takes its classes, and what Shape leaves open, from the first folder that it reads.
type imageReader struct {
	OwnRequest
	classes classList
}

func (r *imageReader) read(ctx context.Context, path string, limit int) (*data.Set, error) {
	folder, err := picture.List(path)
	if err != nil {
		return nil, err
	}
	r.noteAll(folder.Notes)
	files := folder.Files[:min(len(folder.Files), cmp.Or(limit, len(folder.Files)))]
	set := &data.Set{}
	if set.Labels, err = r.labels(path, files); err != nil {
		return nil, err
	}
	survey, err := picture.Inspect(ctx, files, r.Threads)
	if err != nil {
		return nil, err
	}
	set.Classes, set.Shape = r.classes.closed, r.shapeFor(survey)
	bytes := int64(len(files)) * int64(set.Shape.Size())
	if err := Room(path, 2*bytes, "lower data.shape, or set data.limit"); err != nil { // holding rows out copies them
		return nil, err
	}
	if set.Pixels, err = survey.DecodeAll(ctx, files, set.Shape, r.Threads, machine.FreeMemory()-bytes); err != nil {
		return nil, err
	}
	if r.Shape.Channels == 0 {
		dropIdleChannels(set)
	}
	r.Shape = set.Shape
	return set, nil
}

func (r *imageReader) labels(path string, files []picture.File) ([]int32, error) {
	labels := make([]int32, len(files))
	for i, file := range files {
		var ok bool
		if labels[i], ok = r.classes.number(file.Class); !ok {
			return nil, r.classes.refusal(filepath.Dir(file.Path), "", file.Class)
		}
	}
	if r.classes.closed != nil {
		return labels, nil
	}
	if err := r.classes.close(path, labels); err != nil {
		return nil, err
	}
	r.noteOddClasses(path, r.classes.closed, labels)
	return labels, nil
}

// shapeFor keeps the size of small images, and gives others CIFAR's, which every named network takes.
func (r *imageReader) shapeFor(survey picture.Survey) data.Shape {
	const largestKept, usual = 64, 32
	shape := r.Shape
	if shape.Height == 0 {
		if shape.Height, shape.Width = survey.Height, survey.Width; shape.Height == 0 || max(shape.Height, shape.Width) > largestKept {
			shape.Height, shape.Width = usual, usual
			r.note("The images are resized to %d×%d; data.shape can name another size.", usual, usual)
		}
	}
	if shape.Channels == 0 && survey.Grey {
		shape.Channels = 1
	}
	shape.Channels = cmp.Or(shape.Channels, 3)
	return shape
}

// dropIdleChannels makes grey images that were saved in colour the same as those saved in grey.
func dropIdleChannels(set *data.Set) {
	if set.Shape.Channels != 3 {
		return
	}
	for pixel := range slices.Chunk(set.Pixels, 3) {
		if pixel[0] != pixel[1] || pixel[0] != pixel[2] {
			return
		}
	}
	grey := make([]uint8, len(set.Pixels)/3)
	for i := range grey {
		grey[i] = set.Pixels[3*i]
	}
	set.Pixels, set.Shape.Channels = grey, 1
}
