// Package input is the one place that opens users' files. It undoes compression and text encodings, and names
// the things that are often saved in place of data.
package input

import (
	"errors"
	"fmt"
	"io/fs"
)

// Causes that any file can have.
var (
	ErrEmpty   = errors.New("the file is empty")
	ErrCutOff  = errors.New("the file is cut off; download or copy it again")
	ErrWebPage = errors.New("this is an HTML or XML page, not data: a server's error page may have been saved under this name")
	ErrLFS     = errors.New("this is a Git LFS pointer, not data; run `git lfs pull`")
	ErrZip     = errors.New("this is a zip archive; unpack it first")
	ErrFolder  = errors.New("this is a folder, not a file")
)

// Error is a fault in something that the user supplied. The command exits with status 2 for it.
type Error struct {
	Path  string // the file or folder; may be empty
	Place string // such as "line 3" or "record 12"; may be empty
	Err   error  // the cause
}

// Errorf makes an *Error whose cause is formatted as by fmt.Errorf.
func Errorf(path, place, format string, args ...any) error {
	return &Error{Path: path, Place: place, Err: fmt.Errorf(format, args...)}
}

// Wrap blames path for err, unless err is nil or already names a file.
func Wrap(path string, err error) error {
	if _, named := errors.AsType[*Error](err); named || err == nil {
		return err
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err // so that the path is said once
	}
	return &Error{Path: path, Err: err}
}

func (e *Error) Error() string {
	message := fmt.Sprint(e.Err)
	for _, prefix := range []string{e.Place, e.Path} {
		if prefix != "" {
			message = prefix + ": " + message
		}
	}
	return message
}

func (e *Error) Unwrap() error { return e.Err }
