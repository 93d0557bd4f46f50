package input

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
)

// maxWindow bounds the history that a compressed file's header can make us allocate. The strongest presets of
// xz and zstd ask for 64 and 128 MiB.
const maxWindow = 256 << 20

type decompressor func(*bufio.Reader) (io.ReadCloser, error)

// compression tells a format by its first bytes. The decompressor is nil for anything else.
func compression(head []byte) (format string, open decompressor) {
	starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
	switch {
	case starts("\x1f\x8b\x08"):
		return "gzip", openGzip
	case starts("BZh") && len(head) > 3 && '1' <= head[3] && head[3] <= '9':
		return "bzip2", openBzip2
	case starts("\xfd7zXZ\x00"):
		return "xz", openXZ
	case starts("\x28\xb5\x2f\xfd"), starts("\x50\x2a\x4d\x18"): // pzstd starts with a skippable frame
		return "zstd", openZstd
	}
	return "", nil
}

func openGzip(r *bufio.Reader) (io.ReadCloser, error) { return gzip.NewReader(r) }

func openBzip2(r *bufio.Reader) (io.ReadCloser, error) { return io.NopCloser(bzip2.NewReader(r)), nil }

func openXZ(r *bufio.Reader) (io.ReadCloser, error) {
	// The decoder reads a byte at a time, hence the second buffer.
	inner, err := xz.ReaderConfig{DictCap: maxWindow}.NewReader(bufio.NewReader(&xzSource{packed: r}))
	return io.NopCloser(inner), err
}

// xzSource refuses to end without a stream footer. The decoder takes a file cut between two blocks for whole.
type xzSource struct {
	packed io.Reader
	tail   [2]byte // the last bytes that are not padding
}

func (s *xzSource) Read(p []byte) (int, error) {
	n, err := s.packed.Read(p)
	unpadded := bytes.TrimRight(p[:n], "\x00")
	for _, b := range unpadded[max(len(unpadded)-len(s.tail), 0):] {
		s.tail = [2]byte{s.tail[1], b}
	}
	if err == io.EOF && string(s.tail[:]) != "YZ" {
		err = io.ErrUnexpectedEOF
	}
	return n, err
}

func openZstd(r *bufio.Reader) (io.ReadCloser, error) {
	inner, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
	if err != nil {
		return nil, err
	}
	return inner.IOReadCloser(), nil
}
