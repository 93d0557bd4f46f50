package predict

import (
	"cmp"
	"path/filepath"

	"gonum.org/v1/gonum/stat"

	"github.com/nntrain/nntrain/internal/dataset/picture"
	"github.com/nntrain/nntrain/internal/input"
)

// image goes on after a file that cannot be read, so that one run names them all.
func (r *reader) image(path, label string, decode func() (picture.Sample, error)) error {
	if !r.takesPixels() {
		return input.Errorf(path, "", "this is an image, and the run was trained on a table; give it a CSV or LIBSVM file")
	}
	if r.manifest.Levels && r.Invert {
		return input.Errorf(path, "", "--invert needs a fixed white, and this run takes its images' own levels")
	}
	image, err := decode()
	if picture.IsFault(err) {
		r.unreadable = append(r.unreadable, err)
		return nil
	}
	if err != nil {
		return err
	}
	r.readable++
	return r.visit(sample{Origin: Origin{File: path, Row: 1, Label: label}, values: r.values(path, image)})
}

func (r *reader) values(path string, image picture.Sample) []float64 {
	if r.manifest.Levels {
		return r.fromLevels(path, image)
	}
	return r.fromBytes(path, image)
}

func (r *reader) unreadableImages() error {
	switch {
	case r.skipDamaged && len(r.unreadable) > 0 && r.readable > 0:
		r.Note(r.unreadable.String() + "\nThey are left out, as the run has data.skip_damaged: true.")
		return nil
	case len(r.unreadable) == 1:
		return r.unreadable[0]
	}
	return r.unreadable.Err("Replace or remove them.")
}

func (r *reader) fromLevels(path string, image picture.Sample) []float64 {
	if !image.Deep() {
		r.noteOnce("%s has 8 bits, and the run was trained on deeper images; its levels are taken as they are, from 0 to 255", path)
	}
	values := r.buffer()
	for i, level := range image.Levels() {
		values[i] = float64(level)
	}
	return values
}

func (r *reader) fromBytes(path string, image picture.Sample) []float64 {
	if image.LostInBytes() {
		r.noteOnce("%s has more than 8 bits, and comes out nearly black or clipped, as the run takes 8", path)
	}
	pixels := image.Bytes()
	if r.Invert {
		for i := range pixels {
			pixels[i] = ^pixels[i]
		}
	}
	values := r.fromPixels(r.buffer(), pixels)
	// Dark ink on paper is the usual reason why a good MNIST model fails on a user's own digits.
	const dark, light = 0.3, 0.7
	if r.shape.Channels == 1 && !r.Invert && r.manifest.Mean[0] < dark && stat.Mean(values, nil) > light {
		r.noteOnce("%s is mostly light, and the run was trained on dark images; for dark ink on paper, pass --invert", path)
	}
	return values
}

// folderName is the last name of a path, also of one such as "..".
func folderName(path string) string {
	path = input.ExpandHome(path)
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	return filepath.Base(path)
}

// folder reads the images in root and below it. An image's label is the folder in root that holds it, or else root.
func (r *reader) folder(root string) error {
	if r.Labelled {
		found, err := picture.FindSplits(root)
		if err != nil {
			return err
		}
		if root = cmp.Or(found.Test, found.Train); found.Test != "" {
			r.Note("measuring " + found.Test + ", and not " + found.Train)
		}
	}
	images, name := 0, folderName(root)
	err := picture.Walk(root, func(file picture.File) error {
		images++
		return r.image(file.Path, cmp.Or(file.Class, name), func() (picture.Sample, error) { return r.manifest.Resize.Decode(file.Path, r.shape) })
	}, func(path string) {
		r.noteOnce("files that are not images, such as %s, are left out", path)
	})
	if err == nil && images == 0 {
		return input.Errorf(root, "", "the folder holds no images; name CSV and LIBSVM files one by one")
	}
	return err
}
