package load

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset/download"
	"github.com/nntrain/nntrain/internal/dataset/svmlight"
	"github.com/nntrain/nntrain/internal/input"
)

// LIBSVM is the name of a user's own files in that format.
const LIBSVM = "libsvm"

// sparseSource is a set of the LIBSVM collection, which publishes no checksums.
type sparseSource struct {
	name        string
	train, test string // file names without their ending; test may be empty
	ending      string // as last published
}

func sparseCatalog() []sparseSource {
	return []sparseSource{
		{"ijcnn1", "ijcnn1", "ijcnn1.t", ".bz2"},
		{"ijcnn", "ijcnn1.t", "", ".bz2"}, // the paper trains on this test file, and on rcv1's
		{"covtype", "covtype.libsvm.binary", "", ".bz2"},
		{"news20", "news20.binary", "", ".bz2"},
		{"rcv1", "rcv1_train.binary", "rcv1_test.binary", ".bz2"},
		{"rcvtest", "rcv1_test.binary", "", ".bz2"},
		{"url", "url_combined", "", ".bz2"},
		{"kdda", "kdda", "", ".bz2"},
		{"kddb", "kddb", "", ".bz2"},
		{"webspam", "webspam_wc_normalized_trigram.svm", "", ".xz"},
		{"splice-site", "splice_site", "", ".xz"},
	}
}

// SparseNames lists the published sets that ReadSparse knows.
func SparseNames() []string {
	var names []string
	for _, s := range sparseCatalog() {
		names = append(names, s.name)
	}
	return names
}

// AllNames lists the sets that Download knows.
func AllNames() []string { return slices.Concat(Names(), SparseNames()) }

// IsSparse reports whether a name is one for ReadSparse, and not for Load.
func IsSparse(name string) bool {
	_, published := lookupSparse(name)
	return published || name == LIBSVM
}

func lookupSparse(name string) (sparseSource, bool) {
	plain := strings.NewReplacer("-", "", "_", "", " ", "").Replace
	for _, s := range sparseCatalog() {
		if strings.EqualFold(plain(s.name), plain(name)) {
			return s, true
		}
	}
	return sparseSource{}, false
}

// SparseRequest names a sparse set.
type SparseRequest struct {
	Request
	Train, Test string // the files, if the name is LIBSVM; Test may be empty

	Layout  *svmlight.Layout // a trained model's; nil to take it from the files
	Threads int

	Regression bool // the labels are numbers to predict
}

// SparseSets is what ReadSparse has read.
type SparseSets struct {
	Train, Test *data.Sparse // Test may be nil
	Base        int          // the index that the files give to the first feature
}

// ReadSparse is Load for sets in the LIBSVM format.
func ReadSparse(ctx context.Context, r SparseRequest) (sets SparseSets, err error) {
	trainPath, testPath, err := r.Files(ctx)
	if err != nil {
		return sets, err
	}
	train, err := svmlight.Read(ctx, trainPath, svmlight.Options{Limit: r.Limit, Threads: r.Threads, Regression: r.Regression})
	if err != nil {
		return sets, err
	}
	test := &svmlight.Part{}
	if testPath != "" {
		if test, err = svmlight.Read(ctx, testPath, svmlight.Options{Limit: r.TestLimit, Threads: r.Threads, Regression: r.Regression}); err != nil {
			return sets, err
		}
	}
	if r.Layout == nil {
		r.Layout = new(svmlight.Layout)
		if *r.Layout, err = svmlight.Agree(train.Summary, test.Summary); err != nil {
			return sets, err
		}
	}
	sets.Base = r.Layout.Base
	if sets.Train, err = train.Set(*r.Layout); err == nil && testPath != "" {
		sets.Test, err = test.Set(*r.Layout)
	}
	return sets, err
}

// Files gives the paths of the set, and downloads it if need be. test may be empty.
func (r SparseRequest) Files(ctx context.Context) (train, test string, err error) {
	s, published := lookupSparse(r.Name)
	if !published {
		return r.Train, r.Test, nil
	}
	folder := input.ExpandHome(r.Dir)
	if folder == "" {
		if folder, err = s.download(ctx, r.Request, false); err != nil {
			return "", "", err
		}
	}
	for _, place := range []string{folder, filepath.Join(folder, s.name), filepath.Join(folder, LIBSVM)} {
		if train, test = findSparse(place, s.train), findSparse(place, s.test); train != "" && (test != "" || s.test == "") {
			return train, test, nil
		}
	}
	return "", "", input.Errorf(folder, "", "the files of %s are not here\n%sOr leave out data.dir, and they are downloaded",
		s.name, s.source(s.ending, s.stems()...).placing(folder))
}

// findSparse gives the path of a file, unpacked if it is there in several forms, or "".
func findSparse(folder, stem string) string {
	for _, ending := range []string{"", ".zst", ".gz", ".xz", ".bz2"} {
		path := filepath.Join(folder, stem+ending)
		if info, err := os.Stat(path); stem != "" && err == nil && !info.IsDir() {
			return path
		}
	}
	return ""
}

func (s sparseSource) stems() []string { return strings.Fields(s.train + " " + s.test) }

func (s sparseSource) source(ending string, stems ...string) source {
	const maxSize = 1 << 40
	published := source{name: s.name, mirrors: []string{"https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/binary/"}}
	for _, stem := range stems {
		published.files = append(published.files, download.File{Name: stem + ending, MaxSize: maxSize})
	}
	return published
}

// download fetches the files that are missing. With verify it also tests those that it could have fetched.
func (s sparseSource) download(ctx context.Context, r Request, verify bool) (folder string, err error) {
	if folder = input.ExpandHome(r.Dir); folder == "" {
		if folder, err = s.source("").cacheFolder(); err != nil {
			return "", err
		}
	}
	for _, stem := range s.stems() {
		found := findSparse(folder, stem)
		ending := strings.TrimPrefix(found, filepath.Join(folder, stem))
		if found == "" || verify && (ending == ".bz2" || ending == ".xz") {
			if err := s.fetch(ctx, r, stem, cmp.Or(ending, s.ending)); err != nil {
				return "", err
			}
		}
	}
	return folder, nil
}

// fetch tries both of the site's compressions, since it has changed files from one to the other.
func (s sparseSource) fetch(ctx context.Context, r Request, stem, ending string) error {
	_, err := s.source(ending, stem).download(ctx, r)
	if _, missing := errors.AsType[*download.Unavailable](err); !missing {
		return err
	}
	other := map[string]string{".bz2": ".xz", ".xz": ".bz2"}[ending]
	_, again := s.source(other, stem).download(ctx, r)
	if missing, ok := errors.AsType[*download.Unavailable](again); ok {
		return fmt.Errorf("%w\n%w", missing, err)
	}
	return again
}
