package input

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const byteOrderMark = "\ufeff"

// ReadText reads a text file as Open does, and decodes it as DecodeText does. It refuses a file that holds more
// than limit bytes once decompressed.
func ReadText(path string, limit int64) ([]byte, error) {
	r, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = r.Close() }()
	raw, err := ReadAtMost(r, limit)
	if err != nil {
		return nil, err
	}
	if more, err := ReadAtMost(r, 1); err != nil {
		return nil, err
	} else if len(more) > 0 {
		return nil, Errorf(path, "", "the file holds more than %d bytes, too many for its kind", limit)
	}
	text, err := DecodeText(raw)
	return text, Wrap(path, err)
}

// DecodeText gives UTF-8 with no byte-order mark and with \n line ends. It reads UTF-8, UTF-16 and UTF-32, and
// takes other text as Windows-1252. UTF-8 with stray bytes is an error.
func DecodeText(raw []byte) ([]byte, error) {
	text := raw
	if enc := encodingOf(raw); enc != nil {
		var err error
		if text, err = enc.NewDecoder().Bytes(raw); err != nil {
			return nil, fmt.Errorf("the text cannot be decoded: %w", err)
		}
	}
	text = bytes.TrimLeft(text, byteOrderMark)
	if bytes.IndexByte(text, 0) >= 0 {
		return nil, errors.New("this is a binary file, not text")
	}
	if bytes.IndexByte(text, '\r') >= 0 {
		for _, lineEnd := range []string{"\r\r\n", "\r\n", "\r"} {
			text = bytes.ReplaceAll(text, []byte(lineEnd), []byte("\n"))
		}
	}
	if err := cmp.Or(Impostor(text), checkUTF8(text)); err != nil {
		return nil, err
	}
	return text, nil
}

// encodingOf returns nil for UTF-8.
func encodingOf(raw []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(raw, []byte(mark)) }
	// Without a mark, UTF-16 shows in the zero half of its first two characters.
	zeroHalves := func(at int) bool { return len(raw) >= 4 && raw[at] == 0 && raw[at+2] == 0 }
	switch {
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts("\xff\xfe"), zeroHalves(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xfe\xff"), zeroHalves(0):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case utf8.Valid(raw), starts(byteOrderMark), mostlyUTF8(raw):
		return nil
	}
	return charmap.Windows1252
}

// mostlyUTF8 tells damaged UTF-8 from a code page, whose letters seldom form UTF-8 sequences.
func mostlyUTF8(raw []byte) bool {
	lead := 0
	for _, r := range string(raw) {
		if r == utf8.RuneError {
			lead--
		} else if r >= utf8.RuneSelf {
			lead++
		}
	}
	return lead >= 0
}

func checkUTF8(text []byte) error {
	if utf8.Valid(text) {
		return nil
	}
	line := 1 + slices.IndexFunc(bytes.Split(text, []byte("\n")), func(line []byte) bool { return !utf8.Valid(line) })
	return fmt.Errorf("line %d: the file mixes UTF-8 with another encoding; save it as UTF-8", line)
}
