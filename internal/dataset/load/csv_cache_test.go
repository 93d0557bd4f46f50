package load

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nntrain/nntrain/internal/dataset/table"
	"github.com/nntrain/nntrain/internal/input/inputtest"
)

func TestATableThatExpandsTooFarIsCachedOnlyWhenAsked(t *testing.T) {
	t.Setenv("NNTRAIN_CACHE", t.TempDir())
	path := filepath.Join(t.TempDir(), "rows.csv.gz")
	if err := os.WriteFile(path, inputtest.Gzip([]byte("a,b,y\n"+strings.Repeat("1,2,0\n3,4,1\n", 2000))), 0o666); err != nil {
		t.Fatal(err)
	}
	r := OwnRequest{Request: Request{Name: "csv", Progress: io.Discard}, Train: path, Table: table.Options{Labels: []string{"y"}}}
	entry, size := r.tableEntry()
	if _, _, _, err := r.tablesThroughCache(t.Context(), entry, size); !errors.Is(err, errTooExpanded) || !strings.Contains(err.Error(), path) {
		t.Errorf("got %v", err)
	}
	r.Cache = CacheAlways
	if train, _, _, err := r.tablesThroughCache(t.Context(), entry, size); err != nil || train.Len() != 4000 {
		t.Errorf("with data.cache, got %v", err)
	}
}
