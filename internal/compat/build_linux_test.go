package compat

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"testing"
)

const (
	releasedCommit = "1b2eb1e31bc1c09d2818c94a2331a2c67915a63a"
	root           = "../.."
)

// scratch is a folder that lasts for all the tests.
var scratch string

func TestMain(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "nntrain-compat"); err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	m.Run()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return string(content)
}

// output runs a command in dir, and returns its standard output.
func output(dir, program string, args ...string) (string, error) {
	var stderr bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s", cmd, err, &stderr)
	}
	return string(out), err
}

// begin skips a test unless the check is switched on.
func begin(t *testing.T) {
	if os.Getenv("NNTRAIN_TEST_RELEASE") == "" {
		t.Skip("set NNTRAIN_TEST_RELEASE, or run make test-compat")
	}
	t.Parallel()
}

var hasHistory = sync.OnceValue(func() bool {
	_, err := output(root, "git", "cat-file", "-e", releasedCommit+"^{commit}")
	if err != nil {
		fmt.Printf("NOTE: git does not have the released commit %.7s here, as in a shallow clone or an archive.\n"+
			"NOTE: nothing is compared with the released binary; `git fetch --unshallow` brings it to a clone.\n", releasedCommit)
	}
	return err == nil
})

// release returns a folder with the released source, and the binary nntrain built from it.
func release(t *testing.T) string {
	t.Helper()
	if !hasHistory() {
		t.Skip("the released commit is absent")
	}
	dir, err := cachedRelease()
	must(t, err)
	return dir
}

var cachedRelease = sync.OnceValues(func() (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	cache = filepath.Join(cache, "nntrain")
	dir := filepath.Join(cache, fmt.Sprintf("release-%.7s-%s-%s", releasedCommit, runtime.Version(), runtime.GOARCH))
	if _, err := os.Stat(dir); err == nil {
		return dir, nil
	}
	if err := os.MkdirAll(cache, 0o777); err != nil {
		return "", err
	}
	// The folder gets its name only when it is whole, since several checkouts share the cache.
	stage, err := os.MkdirTemp(cache, "building-")
	if err != nil {
		return "", err
	}
	defer func() { _ = os.RemoveAll(stage) }()
	if err := buildRelease(stage); err != nil {
		return "", err
	}
	if err := os.Rename(stage, dir); err != nil && !errors.Is(err, os.ErrExist) {
		return "", err
	}
	return dir, nil
})

func buildRelease(dir string) error {
	archive := filepath.Join(scratch, "release.tar")
	if _, err := output(root, "git", "archive", "--output", archive, releasedCommit); err != nil {
		return err
	}
	if _, err := output(dir, "tar", "-xf", archive); err != nil {
		return err
	}
	_, err := output(dir, "go", "build", "-buildvcs=false", "-o", "nntrain", "./cmd/nntrain")
	return err
}

var presentBinary = sync.OnceValues(func() (string, error) {
	path := filepath.Join(scratch, "nntrain")
	_, err := output(root, "go", "build", "-buildvcs=false", "-o", path, "./cmd/nntrain")
	return path, err
})
