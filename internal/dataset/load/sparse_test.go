package load

import (
	"bytes"
	"errors"
	"net/http"
	"net/http/httptest"
	"path"
	"strings"
	"testing"

	"github.com/ulikunitz/xz"

	"github.com/nntrain/nntrain/internal/input/inputtest"
)

func packXZ(t *testing.T, text string) []byte {
	t.Helper()
	var packed bytes.Buffer
	w, err := xz.NewWriter(&packed)
	if err == nil {
		_, err = w.Write([]byte(text))
		err = errors.Join(err, w.Close())
	}
	if err != nil {
		t.Fatal(err)
	}
	return packed.Bytes()
}

func TestSparseSetsDownloadWithEitherEnding(t *testing.T) {
	whole := packXZ(t, "1 1:1\n-1 4:1\n")
	files := map[string][]byte{
		"ijcnn1.xz": whole, "ijcnn1.t.xz": packXZ(t, "1 2:1\n"),
		"kdda.xz": whole[:len(whole)-9], "kddb.bz2": []byte("Not found"),
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if content, ok := files[path.Base(r.URL.Path)]; ok {
			_, _ = w.Write(content)
		} else {
			http.NotFound(w, r)
		}
	}))
	defer server.Close()
	t.Setenv("NNTRAIN_CACHE", t.TempDir())

	request := Request{Name: "ijcnn1", Mirror: server.URL}
	sets, err := ReadSparse(t.Context(), SparseRequest{Request: request})
	if err != nil || sets.Train.Len() != 2 || sets.Test.Len() != 1 || sets.Test.Width != 4 {
		t.Fatalf("got %+v, %v", sets, err)
	}
	for _, name := range []string{"kdda", "kddb"} {
		if _, err := Download(t.Context(), Request{Name: name, Mirror: server.URL}); err == nil || !strings.Contains(err.Error(), "not a whole") {
			t.Errorf("%s: got %v", name, err)
		}
	}
	server.Close()
	if _, err := Download(t.Context(), request); err != nil {
		t.Errorf("a cached set was fetched again: %v", err)
	}
}

func TestSparseSetsInAFolder(t *testing.T) {
	dir := inputtest.Tree{"url/url_combined": []byte("1 1:1\n-1 4:1\n1 9:1\n")}.Write(t)
	sets, err := ReadSparse(t.Context(), SparseRequest{Request: Request{Name: "url", Dir: dir, Limit: 2}})
	if err != nil || sets.Train.Len() != 2 || sets.Test != nil {
		t.Fatalf("got %+v, %v", sets, err)
	}
	_, err = ReadSparse(t.Context(), SparseRequest{Request: Request{Name: "rcv1", Dir: dir}})
	inputtest.WantError(t, err, "rcv1_train.binary.bz2", "rcv1_test.binary.bz2")
}
