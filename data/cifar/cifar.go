// Package cifar reads the binary editions of the CIFAR-10 and CIFAR-100 data sets.
package cifar

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/machine"
)

// Load10 reads CIFAR-10. The path is the archive, the unpacked folder, or a folder up to three levels above
// either. If the set is not there, the error matches fs.ErrNotExist.
func Load10(path string) (train, test *data.Set, err error) { return ten().load(path) }

// Load100 reads CIFAR-100, with its 100 fine labels, as Load10 reads CIFAR-10.
func Load100(path string) (train, test *data.Set, err error) { return hundred().load(path) }

type edition struct {
	name       string // as its archives begin
	trainFiles []string
	testFile   string
	labelBytes int // before each image; the last is the label
	classes    []string
	mean, std  []float64
}

func ten() edition {
	return edition{
		name:       "cifar-10",
		trainFiles: []string{"data_batch_1.bin", "data_batch_2.bin", "data_batch_3.bin", "data_batch_4.bin", "data_batch_5.bin"},
		testFile:   "test_batch.bin",
		labelBytes: 1,
		classes:    strings.Fields(classes10),
		mean:       []float64{0.4914, 0.4822, 0.4465},
		std:        []float64{0.2470, 0.2435, 0.2616},
	}
}

func hundred() edition {
	return edition{
		name:       "cifar-100",
		trainFiles: []string{"train.bin"},
		testFile:   "test.bin",
		labelBytes: 2,
		classes:    strings.Fields(classes100),
		mean:       []float64{0.5071, 0.4865, 0.4409},
		std:        []float64{0.2673, 0.2564, 0.2762},
	}
}

func (e edition) load(path string) (train, test *data.Set, err error) {
	path = input.ExpandHome(path)
	layout := input.Layout{Role: e.role, Lacks: e.lacks}
	if info, err := os.Stat(path); err == nil && !info.IsDir() && layout.RoleOf(info.Name()) == "" {
		return e.readArchive(path)
	}
	files, err := layout.Find(path)
	if err == nil {
		return e.readFolder(files)
	}
	if !errors.Is(err, fs.ErrNotExist) {
		return nil, nil, err
	}
	archive, archiveErr := findAny(path, e.name+"-binary.tar", e.name+"-binary.tgz")
	if archiveErr == nil {
		return e.readArchive(archive)
	}
	if !errors.Is(archiveErr, fs.ErrNotExist) {
		return nil, nil, archiveErr
	}
	if pickle, err := findAny(path, e.name+"-python.tar", e.name+"-python.tgz", e.pickleFile()); err == nil {
		return nil, nil, input.Wrap(pickle, e.errPickle())
	}
	return nil, nil, err
}

// findAny finds a file that has one of the names.
func findAny(root string, names ...string) (string, error) {
	files, err := input.Layout{
		Role: func(name string) string {
			if slices.Contains(names, name) {
				return names[0]
			}
			return ""
		},
		Lacks: func(files input.Files) []string { return files.Lacking(names[0]) },
	}.Find(root)
	return files[names[0]], err
}

func (e edition) role(name string) string {
	if name == e.testFile || slices.Contains(e.trainFiles, name) {
		return name
	}
	return ""
}

// lacks takes the first training file alone for a deliberate subset, and any other gap for a lost file.
func (e edition) lacks(files input.Files) []string {
	lacks := files.Lacking(e.trainFiles...)
	if slices.Equal(lacks, e.trainFiles[1:]) {
		lacks = nil
	}
	return append(lacks, files.Lacking(e.testFile)...)
}

// pickleFile is the name of the first training file in the Python edition.
func (e edition) pickleFile() string { return strings.TrimSuffix(e.trainFiles[0], ".bin") }

func (e edition) errPickle() error {
	return fmt.Errorf("this is the Python (pickle) edition of %s; the binary one is needed: https://www.cs.toronto.edu/~kriz/%s-binary.tar.gz",
		strings.ToUpper(e.name), e.name)
}

func (e edition) readFolder(files input.Files) (train, test *data.Set, err error) {
	var paths []string
	for _, name := range e.trainFiles {
		if path := files[name]; path != "" {
			paths = append(paths, path)
		}
	}
	if train, err = e.readFiles(paths...); err != nil {
		return nil, nil, err
	}
	if test, err = e.readFiles(files[e.testFile]); err != nil {
		return nil, nil, err
	}
	return train, test, nil
}

// readFiles reads files side by side, each into its share of one buffer. Only when a file is compressed, and so
// outgrows its share, are the pixels copied.
func (e edition) readFiles(paths ...string) (*data.Set, error) {
	offsets := make([]int, len(paths)+1)
	for i, path := range paths {
		offsets[i+1] = offsets[i] + e.pixelsIn(fileSize(path))
	}
	pixels := machine.Large[uint8](offsets[len(paths)])
	parts := make([]records, len(paths))
	errs := make([]error, len(paths))
	var group sync.WaitGroup
	for i, path := range paths {
		group.Go(func() { parts[i], errs[i] = e.readFile(path, pixels[offsets[i]:offsets[i]:offsets[i+1]]) })
	}
	group.Wait()
	if err := cmp.Or(errs...); err != nil {
		return nil, err
	}
	for i, part := range parts {
		if len(part.pixels) != offsets[i+1]-offsets[i] {
			return e.newSet(nil, parts...), nil
		}
	}
	return e.newSet(pixels, parts...), nil
}

func (e edition) readFile(path string, room []uint8) (records, error) {
	r, err := input.Open(path)
	if err != nil {
		return records{}, err
	}
	defer func() { _ = r.Close() }()
	return e.readRecords(r, path, room)
}

// fileSize is a hint. A file that cannot be examined is reported when it is opened.
func fileSize(path string) int64 {
	info, err := os.Stat(path)
	if err != nil {
		return 0
	}
	return info.Size()
}

// newSet joins parts. If their pixels already lie one after another, joined is that buffer; otherwise nil.
func (e edition) newSet(joined []uint8, parts ...records) *data.Set {
	var labels []int32
	var pixels [][]uint8
	for _, part := range parts {
		labels = append(labels, part.labels...)
		pixels = append(pixels, part.pixels)
	}
	if joined == nil {
		joined = slices.Concat(pixels...)
	}
	return &data.Set{
		Shape:   data.Shape{Channels: channels, Height: side, Width: side},
		Pixels:  joined,
		Labels:  labels,
		Classes: slices.Clone(e.classes),
		Mean:    slices.Clone(e.mean),
		Std:     slices.Clone(e.std),
	}
}
