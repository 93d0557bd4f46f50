package load

import (
	"archive/tar"
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/nntrain/nntrain/internal/input/inputtest"
)

func TestACachedArchiveIsUnpackedOnceAndFollowsItsSource(t *testing.T) {
	cache := t.TempDir()
	t.Setenv("NNTRAIN_CACHE", cache)
	t.Setenv(mirrorVariable, "never asked")
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	publish := func(rows int) {
		var archive bytes.Buffer
		w := tar.NewWriter(&archive)
		for _, name := range []string{"../../train.bin", "/test.bin"} {
			records := make([]byte, rows*3074)
			check(w.WriteHeader(&tar.Header{Name: name, Size: int64(len(records))}))
			_, err := w.Write(records)
			check(err)
		}
		check(w.Close())
		check(os.MkdirAll(filepath.Join(cache, "cifar100"), 0o777))
		check(os.WriteFile(filepath.Join(cache, "cifar100", "cifar-100-binary.tar.gz"), inputtest.Gzip(archive.Bytes()), 0o666))
	}
	load := func(rows int) (plain string, info os.FileInfo) {
		t.Helper()
		train, _, err := Load(t.Context(), Request{Name: "cifar100"})
		check(err)
		copies, _ := filepath.Glob(filepath.Join(cache, "cifar100.unpacked", "*", "*"))
		strays, _ := filepath.Glob(filepath.Join(cache, "*.bin"))
		if train.Len() != rows || len(copies) != 2 || len(strays) > 0 {
			t.Fatalf("got %d rows, the copies %v and the strays %v", train.Len(), copies, strays)
		}
		info, err = os.Stat(copies[0])
		check(err)
		return copies[0], info
	}

	publish(2)
	plain, first := load(2)
	if _, second := load(2); !second.ModTime().Equal(first.ModTime()) {
		t.Error("the archive was unpacked again")
	}
	check(os.Truncate(plain, 5000))
	load(2)
	publish(30)
	load(30)
}
