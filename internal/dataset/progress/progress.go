// Package progress shows how far the preparation of data has come.
package progress

import (
	"io"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// Bar shows nothing without a terminal, and never fails the work. Goroutines may share it.
type Bar struct{ shown *progressbar.ProgressBar }

// New counts up to total, which is -1 if unknown. w may be nil.
func New(w io.Writer, total int64, inBytes bool) Bar {
	if file, ok := w.(interface{ Fd() uintptr }); !ok || !term.IsTerminal(int(file.Fd())) {
		return Bar{}
	}
	return Bar{progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(w),
		progressbar.OptionShowBytes(inBytes),
		progressbar.OptionShowCount(),
		progressbar.OptionSetWidth(25),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionSetSpinnerChangeInterval(0),
		progressbar.OptionClearOnFinish(),
	)}
}

// Add counts n more.
func (b Bar) Add(n int64) {
	if b.shown != nil {
		_ = b.shown.Add64(n)
	}
}

// Write counts the bytes.
func (b Bar) Write(p []byte) (int, error) {
	b.Add(int64(len(p)))
	return len(p), nil
}

// Clear takes the bar off the screen.
func (b Bar) Clear() {
	if b.shown != nil {
		_ = b.shown.Clear()
	}
}
