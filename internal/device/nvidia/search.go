// Package nvidia finds NVIDIA's libraries and loads them at run time, so that one binary serves machines with and
// without them.
package nvidia

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
)

// candidates lists what to give the system's loader for a library with any of these file names, the best first.
// A bare name stands for the system's own search.
func candidates(names ...string) []string {
	found := slices.Clone(names)
	for _, folder := range folders() {
		for _, name := range names {
			path := filepath.Join(folder, name)
			if _, err := os.Stat(path); err == nil && !slices.Contains(found, path) {
				found = append(found, path)
			}
		}
	}
	return found
}

func folders() (all []string) {
	add := func(root string, patterns ...string) {
		if !filepath.IsAbs(root) { // unset; and code is never loaded from wherever the program happens to run
			return
		}
		for _, pattern := range patterns {
			matches, _ := fs.Glob(os.DirFS(root), pattern) // the patterns are well formed
			for _, match := range matches {
				all = append(all, filepath.Join(root, match))
			}
		}
	}
	const wheels = "lib*/python3*/*-packages/nvidia/*/lib"
	add(os.Getenv("CUDA_HOME"), "lib64", "lib")
	add(os.Getenv("VIRTUAL_ENV"), wheels)
	add(os.Getenv("CONDA_PREFIX"), wheels, "lib")
	if python, err := exec.LookPath("python3"); err == nil { // an environment may be on the PATH without being activated
		add(filepath.Dir(filepath.Dir(python)), wheels, "local/"+wheels)
	}
	if home, err := os.UserHomeDir(); err == nil {
		add(home, ".local/"+wheels)
	}
	add("/usr/local/cuda", "lib64")
	if cache, err := os.UserCacheDir(); err == nil { // where make cuda puts what it fetches
		add(cache, "nntrain/cuda-*/lib64")
	}
	return all
}
