package input

import (
	"cmp"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Bounds of a search, which may have been pointed at a whole home folder.
const (
	maxDepth        = 3
	maxFoldersLevel = 2000
)

// Layout describes the files of a data set that lie together in one folder.
type Layout struct {
	// Role says which of the set's files a name stands for, or "" for none. The name is in lower case, and has
	// lost any ending that marks compression.
	Role func(name string) string

	// Lacks lists what a folder with these files still needs.
	Lacks func(Files) []string

	// Foreign, if set, tells from a subfolder's relative path, in lower case, that it holds some other set.
	Foreign func(path string) bool
}

// Files maps roles to paths.
type Files map[string]string

// Lacking returns those of the roles that have no file.
func (f Files) Lacking(roles ...string) []string {
	return slices.DeleteFunc(slices.Clone(roles), func(role string) bool { return f[role] != "" })
}

// Missing is the cause when a search finds no complete set of files. It matches fs.ErrNotExist.
type Missing []string

func (m Missing) Error() string { return "cannot find " + strings.Join(m, ", ") }

// Is makes Missing match fs.ErrNotExist.
func (Missing) Is(target error) bool { return target == fs.ErrNotExist }

// Find returns the complete set of files nearest to root: in it, or up to three folders below. If root is one of
// the files, the others must lie beside it. Two sets equally near are an error.
func (l Layout) Find(root string) (Files, error) {
	root = ExpandHome(root)
	info, err := os.Stat(root)
	if err != nil {
		return nil, Wrap(root, err)
	}
	if info.IsDir() {
		return l.search(root, maxDepth)
	}
	role := l.RoleOf(info.Name())
	if role == "" {
		return nil, Errorf(root, "", "expected a folder that holds %s", strings.Join(l.Lacks(nil), ", "))
	}
	files, err := l.search(filepath.Dir(root), 0)
	if err == nil {
		files[role] = root
	}
	return files, err
}

func (l Layout) search(root string, depth int) (Files, error) {
	closest, fewest := root, l.Lacks(nil)
	level := []string{"."}
	for range depth + 1 {
		var below []string
		var found Files
		var foundIn string
		for _, relative := range level[:min(len(level), maxFoldersLevel)] {
			folder := filepath.Join(root, relative)
			files, subfolders, err := l.list(folder)
			if err != nil && relative == "." {
				return nil, Wrap(root, err)
			}
			for _, name := range subfolders {
				below = append(below, filepath.Join(relative, name))
			}
			switch lacks := l.Lacks(files); {
			case l.Foreign != nil && l.Foreign(strings.ToLower(relative)):
			case len(lacks) == 0 && found != nil:
				return nil, Errorf(root, "", "both %s and %s hold such files; name one of them", foundIn, folder)
			case len(lacks) == 0:
				found, foundIn = files, folder
			case len(lacks) < len(fewest):
				closest, fewest = folder, lacks
			}
		}
		if found != nil {
			return found, nil
		}
		level = below
	}
	return nil, &Error{Path: closest, Err: Missing(fewest)}
}

// list sorts a folder's entries. Of two forms of one file it takes the shorter name, which is the unpacked one.
func (l Layout) list(folder string) (files Files, subfolders []string, err error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, nil, err
	}
	slices.SortStableFunc(entries, func(a, b fs.DirEntry) int { return cmp.Compare(len(a.Name()), len(b.Name())) })
	files = Files{}
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), ".") {
			continue
		}
		path, role := filepath.Join(folder, entry.Name()), l.RoleOf(entry.Name())
		if isFolder(path, entry) {
			subfolders = append(subfolders, entry.Name())
			path = l.namesake(path, role)
		}
		if role != "" && files[role] == "" && path != "" {
			files[role] = path
		}
	}
	return files, subfolders, nil
}

// namesake finds a file inside the folder of its own name that some unzip tools make for it.
func (l Layout) namesake(folder, role string) string {
	if role == "" {
		return ""
	}
	entries, _ := os.ReadDir(folder) // what cannot be listed is reported as missing
	for _, entry := range entries {
		if !entry.IsDir() && l.RoleOf(entry.Name()) == role {
			return filepath.Join(folder, entry.Name())
		}
	}
	return ""
}

// RoleOf gives the role of a file name as it stands on disk.
func (l Layout) RoleOf(name string) string {
	name = strings.ToLower(name)
	for slices.Contains([]string{".gz", ".bz2", ".xz", ".zst", ".zstd"}, filepath.Ext(name)) {
		name = strings.TrimSuffix(name, filepath.Ext(name))
	}
	return l.Role(name)
}

func isFolder(path string, entry fs.DirEntry) bool {
	if entry.Type()&fs.ModeSymlink == 0 {
		return entry.IsDir()
	}
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}
