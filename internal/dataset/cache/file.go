package cache

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"os"
	"slices"
)

// An entry's file is its rows, each followed by its checksum; the extra bytes; a description in JSON; and a footer
// of the description's length and checksum, and the mark. A file that was cut off has no footer.
const (
	mark       = "NNROWS01" // a file of any other version is built again
	footerSize = 4 + checksumBytes + len(mark)
)

type description struct {
	Source   string `json:"source"`
	Stamp    string `json:"stamp"`
	Width    int    `json:"width"`
	Count    int    `json:"count"`
	Extra    int    `json:"extra"`
	Checksum uint32 `json:"checksum"` // of the extra bytes
}

var errDamaged = errors.New("the entry is damaged")

// finish does not sync: checksums find what a crash has lost.
func (w *Writer) finish(source, stamp string) error {
	r := w.rows
	text, err := json.Marshal(description{source, stamp, r.Width, r.Count, len(r.Extra), checksum(0, r.Extra)})
	footer := binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(nil, uint32(len(text))), checksum(0, text))
	w.flush()
	w.start, w.pending = r.offset(r.Count), slices.Concat(r.Extra, text, footer, []byte(mark))
	w.flush()
	return errors.Join(err, w.err)
}

func describe(file *os.File) (d description, err error) {
	const longest = 1 << 20
	info, err := file.Stat()
	if err != nil {
		return d, err
	}
	tail := make([]byte, min(info.Size(), longest))
	if _, err := file.ReadAt(tail, info.Size()-int64(len(tail))); err != nil || len(tail) < footerSize {
		return d, errDamaged
	}
	text, footer := tail[:len(tail)-footerSize], tail[len(tail)-footerSize:]
	text = text[len(text)-int(min(int64(len(text)), int64(binary.LittleEndian.Uint32(footer)))):]
	if string(footer[4+checksumBytes:]) != mark || checksum(0, text) != binary.LittleEndian.Uint32(footer[4:]) || json.Unmarshal(text, &d) != nil ||
		min(d.Width, d.Count, d.Extra) < 0 || int64(d.Width) > info.Size() ||
		float64(d.Count)*float64(d.Width+checksumBytes)+float64(d.Extra) != float64(info.Size()-int64(len(text)+footerSize)) {
		return description{}, errDamaged
	}
	return d, nil
}

// read checks all of a file but its rows. It gives nil for one that is stale or damaged.
func read(file *os.File, stamp string) *Rows {
	d, err := describe(file)
	if err != nil || d.Stamp != stamp {
		return nil
	}
	r := &Rows{Width: d.Width, Count: d.Count, Extra: make([]byte, d.Extra), file: file}
	if _, err := file.ReadAt(r.Extra, r.offset(r.Count)); err != nil || checksum(0, r.Extra) != d.Checksum {
		return nil
	}
	return r
}
