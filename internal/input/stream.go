package input

import (
	"bufio"
	"io"

	"golang.org/x/text/transform"
)

// OpenText is Open for text that is too long to hold and whose meaning is in ASCII. It turns UTF-16 and UTF-32
// into UTF-8, and leaves line ends and byte-order marks to the caller.
func OpenText(path string) (io.ReadCloser, error) {
	file, err := Open(path)
	if err != nil {
		return nil, err
	}
	return struct {
		io.Reader
		io.Closer
	}{Narrow(file), file}, nil
}

// Narrow turns the content of an opened file into UTF-8 if it is UTF-16 or UTF-32.
func Narrow(content io.Reader) io.Reader {
	const enough = 4 // bytes that tell a wide encoding
	buffered := bufio.NewReader(content)
	head, _ := buffered.Peek(enough) // Open has read further without an error
	var text io.Reader = buffered
	if len(head) == enough && (head[0] == 0 || head[1] == 0 || head[0] >= 0xfe) {
		if wide := encodingOf(head); wide != nil {
			text = transform.NewReader(buffered, wide.NewDecoder())
		}
	}
	return text
}
