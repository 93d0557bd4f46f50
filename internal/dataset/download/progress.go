package download

import (
	"fmt"
	"io"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// bar shows the bytes written to it. Without a terminal it shows nothing. It never fails a download.
type bar struct{ shown *progressbar.ProgressBar }

// newBar announces an answer that begins at the offset start, in a file of total bytes (-1 if unknown).
func (t *transfer) newBar(address string, start, total int64) bar {
	if start > 0 {
		fmt.Fprintf(t.Progress, "Resuming %s at %.1f MB\n", redact(address), float64(start)/1e6)
	} else {
		fmt.Fprintf(t.Progress, "Downloading %s\n", redact(address))
	}
	if !isTerminal(t.Progress) {
		return bar{}
	}
	if total <= start {
		total = -1
	}
	shown := progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(t.Progress),
		progressbar.OptionShowBytes(true),
		progressbar.OptionShowCount(),
		progressbar.OptionSetWidth(25),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionSetSpinnerChangeInterval(0),
		progressbar.OptionClearOnFinish(),
	)
	_ = shown.Set64(start)
	return bar{shown}
}

func (b bar) Write(p []byte) (int, error) {
	if b.shown != nil {
		_ = b.shown.Add(len(p))
	}
	return len(p), nil
}

func (b bar) Close() error {
	if b.shown == nil {
		return nil
	}
	return b.shown.Clear()
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(interface{ Fd() uintptr })
	return ok && term.IsTerminal(int(file.Fd()))
}
