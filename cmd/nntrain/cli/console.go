package cli

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"slices"
	"sync/atomic"
	"time"
	"unicode"
	"unicode/utf8"
)

// console is a command's standard output or error. It spells out control characters, so that no text from a user's
// files can steer a terminal. A reader that has stopped reading cannot keep an interrupted command from ending.
type console struct {
	out  io.Writer
	late <-chan struct{} // see afterGrace

	stuck atomic.Bool
}

func (c *console) Write(text []byte) (int, error) {
	if err := c.send(escapeControls(text)); err != nil {
		return 0, err
	}
	return len(text), nil
}

// send keeps text, since its write may never end.
func (c *console) send(text []byte) error {
	if c.stuck.Load() {
		return os.ErrDeadlineExceeded
	}
	done := make(chan error, 1)
	go func() {
		_, err := c.out.Write(text)
		done <- err
	}()
	select {
	case err := <-done:
		return err
	case <-c.late:
	}
	select {
	case err := <-done:
		return err
	case <-time.After(grace / 4):
		c.stuck.Store(true)
		return os.ErrDeadlineExceeded
	}
}

// Fd lets a progress bar ask whether it is on a terminal.
func (c *console) Fd() uintptr {
	if file, ok := c.out.(*os.File); ok {
		return file.Fd()
	}
	return ^uintptr(0)
}

// escapeControls spells them as JSON does, so JSON keeps its meaning. Text that starts with a carriage return is a
// progress bar's, and keeps those.
func escapeControls(text []byte) []byte {
	escaped, redraws := make([]byte, 0, len(text)), bytes.HasPrefix(text, []byte("\r"))
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		if unicode.IsControl(r) && r != '\n' && r != '\t' && (r != '\r' || !redraws) {
			escaped = fmt.Appendf(escaped, `\u%04x`, r)
		} else {
			escaped = append(escaped, text[:size]...)
		}
		text = text[size:]
	}
	return escaped
}

// verbatim is w without the escaping, for a bar's colours and for data that programs read.
func verbatim(w io.Writer) io.Writer {
	if c, ok := w.(*console); ok {
		return unescaped{c}
	}
	return w
}

type unescaped struct{ *console }

func (u unescaped) Write(text []byte) (int, error) {
	if err := u.send(slices.Clone(text)); err != nil {
		return 0, err
	}
	return len(text), nil
}
