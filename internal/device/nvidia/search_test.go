package nvidia

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestSearchOrder(t *testing.T) {
	root := filepath.Join(t.TempDir(), "a [b]")
	want := []string{"libx.so.13", "libx.so.12"}
	for _, file := range []string{
		"toolkit/lib64/libx.so.12",
		"venv/lib/python3.12/site-packages/nvidia/cu13/lib/libx.so.13",
		"venv/lib/python3.12/site-packages/nvidia/x/lib/libx.so.12",
		"conda/lib/libx.so.13", "conda/lib/libx.so.12",
	} {
		path := filepath.Join(root, file)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, nil, 0o600); err != nil {
			t.Fatal(err)
		}
		want = append(want, path)
	}
	for variable, folder := range map[string]string{"CUDA_HOME": "toolkit", "VIRTUAL_ENV": "venv", "CONDA_PREFIX": "conda"} {
		t.Setenv(variable, filepath.Join(root, folder))
	}
	if got := candidates(want[:2]...); !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}

	t.Chdir(root)
	t.Setenv("CUDA_HOME", "toolkit")
	if got := candidates(want[:2]...); !slices.Equal(got, slices.Delete(want, 2, 3)) {
		t.Errorf("a relative folder was searched: %v", got)
	}
}
