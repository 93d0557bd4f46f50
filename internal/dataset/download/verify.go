package download

import (
	"bytes"
	"io"
	"os"

	"github.com/nntrain/nntrain/internal/input"
)

func (f File) isArchive() bool { return f.SHA256 == "" && f.IsAt == nil }

// isAt reports whether path holds the file.
func (f File) isAt(path string) (bool, error) {
	if f.IsAt != nil {
		return f.IsAt(path)
	}
	if f.isArchive() {
		return isWholeArchive(path)
	}
	sum, err := checksum(path)
	return sum == f.SHA256, err
}

// mismatch is the reason why other content is not the file.
func (f File) mismatch() error {
	if f.isArchive() {
		return errArchive
	}
	return errChecksum
}

// isWholeArchive unpacks a bzip2 or xz file to its end, which tests the checksums that it carries.
func isWholeArchive(path string) (bool, error) {
	file, err := os.Open(path)
	if err != nil {
		return false, err
	}
	head, err := input.ReadAtMost(file, 5)
	_ = file.Close()
	if err != nil || !bytes.HasPrefix(head, []byte("BZh")) && string(head) != "\xfd7zXZ" {
		return false, err
	}
	content, err := input.Open(path)
	if err == nil {
		_, err = io.Copy(io.Discard, content)
		_ = content.Close()
	}
	return err == nil, nil
}
