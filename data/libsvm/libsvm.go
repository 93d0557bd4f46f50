// Package libsvm reads classification data in the LIBSVM text format: a row a line, as
//
//	label index:value index:value ...
package libsvm

import (
	"context"
	"errors"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/dataset/svmlight"
)

// Load reads a training file and, unless its path is empty, a test file. They may be compressed, and are parsed
// on all threads as they stream in. Both get one index base, one width and the training file's classes.
// A fault in them is an error that names the file and the line.
func Load(ctx context.Context, trainPath, testPath string) (train, test *data.Sparse, err error) {
	if ctx == nil {
		return nil, nil, errors.New("the context is nil")
	}
	return svmlight.Load(ctx, trainPath, testPath)
}
