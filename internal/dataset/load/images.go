package load

import (
	"cmp"
	"context"
	"path/filepath"
	"slices"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/dataset/picture"
)

// ReadImages reads folders that have a folder for each class. test may be nil. The sets have bytes or, where
// those would lose too much, the images' own levels.
func ReadImages(ctx context.Context, r OwnRequest) (train, test *dataset.Samples, err error) {
	trainPath, testPath, err := r.imageFolders()
	if err != nil {
		return nil, nil, err
	}
	reader := &imageReader{OwnRequest: r}
	train, trainFiles, err := reader.read(ctx, trainPath, r.Limit)
	var testFiles []picture.File
	if err == nil && testPath != "" {
		test, testFiles, err = reader.read(ctx, testPath, r.TestLimit)
	}
	switch {
	case err != nil:
		return nil, nil, err
	case len(trainFiles) == 0, test != nil && len(testFiles) == 0:
		return nil, nil, reader.faults.Err("That leaves a folder with no image.")
	case len(reader.faults) > 0 && !r.SkipDamaged:
		return nil, nil, reader.faults.Err("Replace or remove them, or set data.skip_damaged: true to leave them out.")
	case len(reader.faults) > 0:
		r.note("%s\nThey are left out, which training does only with data.skip_damaged: true.", reader.faults)
	}
	if err = reader.label(train, trainPath, trainFiles); err == nil && test != nil {
		err = reader.label(test, testPath, testFiles)
	}
	return train, test, err
}

// largestKept is the longest side of an image that is not taken for a photo.
const largestKept = 64

// HoldsPhotos reports whether most of the first training images are large and of 8 bits. Faults are left to ReadImages.
func HoldsPhotos(ctx context.Context, r OwnRequest) bool {
	const enough = 200
	found, err := picture.FindSplits(r.Train)
	if err != nil {
		return false
	}
	folder, err := picture.List(found.Train)
	if err != nil {
		return false
	}
	survey, err := picture.Inspect(ctx, folder.Files[:min(len(folder.Files), enough)], r.Threads)
	return err == nil && 2*survey.Larger(largestKept) > len(survey.Files) && 2*survey.Deep() <= len(survey.Files)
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

// imageReader takes its classes, and what Shape and Levels leave open, from the first folder that it reads.
type imageReader struct {
	OwnRequest
	classes classList
	faults  picture.Faults
}

// read gives the samples, without labels, and the files that they came from.
func (r *imageReader) read(ctx context.Context, path string, limit int) (*dataset.Samples, []picture.File, error) {
	folder, err := picture.List(path)
	if err != nil {
		return nil, nil, err
	}
	r.noteAll(folder.Notes)
	survey, err := picture.Inspect(ctx, folder.Files[:min(len(folder.Files), cmp.Or(limit, len(folder.Files)))], r.Threads)
	if err != nil {
		return nil, nil, err
	}
	set := &dataset.Samples{Shape: r.shapeFor(survey.Shape())}
	if err := r.decode(ctx, path, survey, set); err != nil {
		return nil, nil, err
	}
	if r.Shape.Channels == 0 && set.Shape.Channels == 3 && isGrey(set) {
		set.KeepFirstChannel() // grey images that were saved in colour become the same as those saved in grey
	}
	r.Shape, r.faults = set.Shape, append(r.faults, survey.Faults...)
	return set, survey.Files, nil
}

func (r *imageReader) decode(ctx context.Context, path string, survey *picture.Survey, set *dataset.Samples) (err error) {
	d := &decoding{OwnRequest: r.OwnRequest, path: path, survey: survey, shape: set.Shape, precision: dataset.Uint8}
	if r.Levels == nil || !*r.Levels {
		if set.Features, err = d.samples(ctx); err != nil {
			return err
		}
		if r.Levels == nil {
			images := dataset.Preprocessor{}.Dense(set).Inputs.(*dataset.Images)
			r.Levels = new(survey.NeedLevels(func(file int, use func([]uint8)) {
				_ = images.Each([]int32{int32(file)}, func(_ int, pixels []uint8) { use(pixels) }) // set.Err keeps it
			}))
			if *r.Levels {
				r.note("The images keep their own levels, as 8 bits would lose too many.")
			}
		}
		if !*r.Levels {
			if len(d.Lost) > 0 {
				r.note("Images of more than 8 bits come out nearly black or clipped, as this run takes 8: %d, such as %s.", len(d.Lost), slices.Min(d.Lost))
			}
			return set.Err()
		}
	}
	set.Features, d.precision = nil, dataset.Float32
	set.Features, err = d.samples(ctx)
	if shallow := len(survey.Files) - survey.Deep(); shallow > 0 && err == nil {
		r.note("%s also has images of 8 bits (%d), whose levels are taken as they are, from 0 to 255.", path, shallow)
	}
	return err
}

func (r *imageReader) label(set *dataset.Samples, path string, files []picture.File) error {
	set.Labels = make([]int32, len(files))
	for i, file := range files {
		var ok bool
		if set.Labels[i], ok = r.classes.number(file.Class); !ok {
			return r.classes.refusal(filepath.Dir(file.Path), "", file.Class)
		}
	}
	if r.classes.closed == nil {
		if err := r.classes.close(path, set.Labels); err != nil {
			return err
		}
		r.noteOddClasses(path, r.classes.closed, set.Labels)
	}
	set.Classes = r.classes.closed
	return nil
}

// shapeFor keeps the size of small images, and gives others CIFAR's, which every named network takes.
func (r *imageReader) shapeFor(found data.Shape) data.Shape {
	const usual = 32
	shape := r.Shape
	if shape.Height == 0 {
		if shape.Height, shape.Width = found.Height, found.Width; shape.Height == 0 || max(shape.Height, shape.Width) > largestKept {
			shape.Height, shape.Width = usual, usual
			r.note("The images are resized to %d×%d; data.shape can name another size.", usual, usual)
		}
	}
	shape.Channels = cmp.Or(shape.Channels, found.Channels)
	return shape
}

func isGrey(set *dataset.Samples) bool {
	colours := make([]float64, set.Shape.Size())
	for row := range set.Len() {
		set.Features.Read(colours, row)
		for pixel := range slices.Chunk(colours, 3) {
			if pixel[0] != pixel[1] || pixel[0] != pixel[2] {
				return false
			}
		}
	}
	return true
}
