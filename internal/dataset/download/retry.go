package download

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
)

// maxIdleRounds is how often all mirrors are tried without the file getting any longer.
const maxIdleRounds = 4

// Unavailable says why each mirror failed to deliver a file.
type Unavailable struct {
	File   string
	Causes []error
}

func (u *Unavailable) Error() string {
	message := "cannot download " + u.File
	for _, cause := range u.Causes {
		message += "\n  " + cause.Error()
	}
	return message
}

// hopeless marks a failure that asking the same mirror again will not cure.
type hopeless struct{ error }

// maxRetryAfter is the longest wait that a server is granted. Its user would rather hear of a longer one.
const maxRetryAfter = 10 * time.Minute

// busy is a refusal that says when to ask again.
type busy struct {
	error
	until time.Time
}

// withRetryAfter adds to a refusal what its Retry-After header asks for: some seconds, or a date.
func withRetryAfter(refusal error, header http.Header) error {
	var wait time.Duration
	value := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(value, 10, 32); err == nil || errors.Is(err, strconv.ErrRange) {
		wait = time.Duration(seconds) * time.Second
	} else if date, err := http.ParseTime(value); err == nil {
		wait = time.Until(date)
		if now, err := http.ParseTime(header.Get("Date")); err == nil { // the two clocks may differ
			wait = date.Sub(now)
		}
	}
	if wait <= 0 {
		return refusal
	}
	refusal = fmt.Errorf("%w, and asks to wait %v", refusal, wait.Round(time.Second))
	if wait > maxRetryAfter {
		return hopeless{refusal}
	}
	return busy{refusal, time.Now().Add(wait)}
}

// transfer is the fetching of one file into its part file.
type transfer struct {
	*Job
	client *http.Client
	file   File
	part   string

	reached bool // some server has sent some of the file, so the machine is not simply offline
}

func (t *transfer) run(ctx context.Context) error {
	if sound, _ := t.file.isAt(t.part); sound {
		return nil // an earlier job ended just before the rename
	}
	causes := make([]error, len(t.Mirrors))
	dropped := make([]bool, len(t.Mirrors))
	longest := t.partSize()
	for idle := 0; ; {
		for i, mirror := range t.Mirrors {
			if dropped[i] {
				continue
			}
			address := strings.TrimSuffix(mirror, "/") + "/" + cmp.Or(t.file.Remote, t.file.Name)
			err := t.attempt(ctx, address)
			if err == nil {
				t.Mirrors[0], t.Mirrors[i] = mirror, t.Mirrors[0] // the next file starts with what worked
				return nil
			}
			if ctx.Err() != nil {
				return ctx.Err()
			}
			if _, onDisk := errors.AsType[*fs.PathError](err); onDisk {
				return err
			}
			causes[i], dropped[i] = fmt.Errorf("%s: %w", redact(address), err), t.isHopeless(err)
		}
		if idle++; t.partSize() > longest {
			idle, longest = 0, t.partSize()
		}
		if idle == maxIdleRounds || !slices.Contains(dropped, false) {
			return &Unavailable{File: cmp.Or(t.file.Remote, t.file.Name), Causes: causes}
		}
		pause, reason := t.Backoff<<max(idle-1, 0), causes[slices.Index(dropped, false)]
		for _, cause := range causes {
			if server, ok := errors.AsType[busy](cause); ok && time.Until(server.until) > pause {
				pause, reason = time.Until(server.until), cause
			}
		}
		fmt.Fprintf(t.Progress, "Trying again: %v\n", reason)
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (t *transfer) isHopeless(err error) bool {
	if netErr, ok := errors.AsType[*net.OpError](err); ok && (netErr.Op == "dial" || netErr.Op == "proxyconnect") {
		return !t.reached
	}
	_, ok := errors.AsType[hopeless](err)
	return ok
}

func (t *transfer) partSize() int64 {
	info, err := os.Stat(t.part)
	if err != nil {
		return 0
	}
	return info.Size()
}

// redact hides the password that a private mirror's address may hold.
func redact(address string) string {
	if parsed, err := url.Parse(address); err == nil {
		return parsed.Redacted()
	}
	return address
}
