package picture

import (
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/nntrain/nntrain/internal/input"
)

const maxEntries = 20_000_000

// File is an image, and the name of its class.
type File struct{ Path, Class string }

// Folder is the images under a folder that has a folder for each class.
type Folder struct {
	Path  string
	Files []File   // with each class spread evenly, so that any first part is stratified
	Notes []string // what was passed over

	entries int
	others  []string
}

// list gives the paths in a folder, in the same order on every system, without what systems leave behind.
func list(path string) (folders, files []string, err error) {
	if info, err := os.Stat(path); err == nil && !info.IsDir() {
		return nil, nil, input.Errorf(path, "", "this is a file, and images come in a folder that has a folder for each class; unpack an archive first")
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return nil, nil, input.Wrap(path, err)
	}
	slices.SortStableFunc(entries, func(a, b fs.DirEntry) int {
		return cmp.Compare(norm.NFC.String(a.Name()), norm.NFC.String(b.Name()))
	})
	for _, entry := range entries {
		if isLitter(entry.Name()) {
			continue
		}
		full, kind := filepath.Join(path, entry.Name()), entry.Type()
		if kind&fs.ModeSymlink != 0 {
			info, err := os.Stat(full)
			if err != nil {
				return nil, nil, input.Wrap(full, err)
			}
			kind = info.Mode()
		}
		if kind.IsDir() {
			folders = append(folders, full)
		} else if kind.IsRegular() {
			files = append(files, full)
		}
	}
	return folders, files, nil
}

func isLitter(name string) bool {
	litter := []string{"__macosx", "thumbs.db", "ehthumbs.db", "desktop.ini", "icon\r", "@eadir", "$recycle.bin", "__pycache__"}
	const downloadMark = ":Zone.Identifier" // Windows leaves these when it copies into WSL
	return strings.HasPrefix(name, ".") || strings.HasSuffix(name, downloadMark) || slices.Contains(litter, strings.ToLower(name))
}

// isImageName includes formats that cannot be decoded, so that they are refused and not left out.
func isImageName(path string) bool {
	const endings = " png jpg jpeg jpe jfif gif bmp webp heic heif avif jxl tif tiff dng cr2 cr3 nef arw raf orf rw2 pgm ppm svg "
	name := strings.ToLower(filepath.Base(path))
	for _, packed := range []string{".gz", ".bz2", ".xz", ".zst"} {
		name = strings.TrimSuffix(name, packed)
	}
	return strings.Contains(endings, " "+strings.TrimPrefix(filepath.Ext(name), ".")+" ")
}

// isImage goes by the name, and then by the content, since downloads come with any ending or none.
func isImage(path string) bool {
	if isImageName(path) {
		return true
	}
	s, err := open(path)
	if err == nil {
		s.close()
	}
	return err == nil
}

// List finds the images in each folder of path, at any depth.
func List(path string) (*Folder, error) {
	classFolders, loose, err := list(path)
	if err != nil {
		return nil, err
	}
	f, classes := &Folder{Path: path}, map[string][]string{}
	for _, folder := range classFolders {
		images, err := f.collect(folder, nil)
		if err != nil {
			return nil, err
		}
		name := className(folder)
		switch {
		case len(images) == 0:
			f.notef("%s holds no image, and is not a class", folder)
		case classes[name] != nil:
			return nil, input.Errorf(path, "", "two folders are both called %q, but for spaces or the form of accents; merge them", name)
		default:
			classes[name] = images
		}
	}
	loose = slices.DeleteFunc(loose, func(path string) bool { return !isImageName(path) })
	if len(classes) == 0 {
		return nil, input.Errorf(path, "", "found no folder of images, and %d images outside folders; each class needs a folder of its own", len(loose))
	}
	if len(loose) > 0 {
		f.notef("images outside the folders of classes are left out: %d, such as %s", len(loose), loose[0])
	}
	if len(f.others) > 0 {
		f.notef("files that are not images are left out: %d, such as %s", len(f.others), f.others[0])
	}
	f.Files = interleave(classes)
	return f, nil
}

// collect gives the images in a folder and below it. above is the folders on the way there.
func (f *Folder) collect(folder string, above []fs.FileInfo) (images []string, err error) {
	if above, err = descend(folder, above); err != nil {
		return nil, err
	}
	folders, files, err := list(folder)
	if err != nil {
		return nil, err
	}
	if f.entries += len(folders) + len(files); f.entries > maxEntries {
		return nil, input.Errorf(f.Path, "", "there are more than the limit of %d files", maxEntries)
	}
	for _, file := range files {
		if isImage(file) {
			images = append(images, file)
		} else {
			f.others = append(f.others, file)
		}
	}
	for _, inner := range folders {
		more, err := f.collect(inner, above)
		if err != nil {
			return nil, err
		}
		images = append(images, more...)
	}
	return images, nil
}

func interleave(classes map[string][]string) []File {
	type placed struct {
		File
		position float64
	}
	var all []placed
	for class, paths := range classes {
		for i, path := range paths {
			all = append(all, placed{File{path, class}, float64(i) / float64(len(paths))})
		}
	}
	slices.SortFunc(all, func(a, b placed) int {
		return cmp.Or(cmp.Compare(a.position, b.position), cmp.Compare(a.Class, b.Class))
	})
	files := make([]File, len(all))
	for i, p := range all {
		files[i] = p.File
	}
	return files
}

func (f *Folder) notef(format string, args ...any) {
	f.Notes = append(f.Notes, fmt.Sprintf(format, args...))
}
