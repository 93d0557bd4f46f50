package download

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/nntrain/nntrain/internal/dataset/progress"
	"github.com/nntrain/nntrain/internal/input"
)

const connectTimeout = 5 * time.Second

var (
	errChecksum = errors.New("what the server sent does not have the published SHA-256 checksum")
	errArchive  = errors.New("what the server sent is not a whole bzip2 or xz archive")
	errTooLong  = hopeless{errors.New("the server sends more than this file can hold")}
	errRange    = errors.New("the server cannot resume where the download stopped")
	errCutOff   = errors.New("the connection was cut off")
)

// answer is where a response's body lies in the file.
type answer struct {
	start int64
	total int64 // the length of the whole file, or -1 if the server does not say
}

// NewTransport honours the environment's proxy, and soon gives up on a host that cannot be reached.
func NewTransport() *http.Transport {
	return &http.Transport{
		Proxy:       http.ProxyFromEnvironment,
		DialContext: (&net.Dialer{Timeout: connectTimeout}).DialContext,
		// Some servers label a .gz file as gzip-encoded. The checksum is that of the packed bytes.
		DisableCompression: true,
	}
}

// attempt asks one server for the rest of the file, and verifies the whole.
func (t *transfer) attempt(ctx context.Context, address string) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watchdog := time.AfterFunc(t.Stall, func() { cancel(fmt.Errorf("the server sent nothing for %v", t.Stall)) })
	defer watchdog.Stop()

	alive := func() { watchdog.Reset(t.Stall) }
	got, err := t.receive(ctx, address, alive)
	// A server may send less of a range than was asked for (RFC 9110, 15.3.7).
	for reached := int64(0); err == nil && max(got.start, reached) < t.partSize() && t.partSize() < got.total; {
		reached = t.partSize()
		got, err = t.receive(ctx, address, alive)
	}
	switch {
	case err == nil:
		return t.verify(got)
	case errors.Is(err, errRange), errors.Is(err, errTooLong):
		return t.discard(err)
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF):
		return errCutOff
	}
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		return urlErr.Err // the caller names the address
	}
	return err
}

// receive writes an answer into the part file.
func (t *transfer) receive(ctx context.Context, address string, alive func()) (got answer, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return got, hopeless{err}
	}
	request.Header.Set("User-Agent", "nntrain")
	request.Header.Set("Accept-Encoding", "identity")
	have := t.partSize()
	if have > 0 {
		request.Header.Set("Range", fmt.Sprintf("bytes=%d-", have))
	}
	response, err := t.client.Do(request)
	if err != nil {
		return got, err
	}
	defer func() { _ = response.Body.Close() }()
	if got, err = t.locate(response, have); err != nil {
		return got, err
	}

	body := bufio.NewReader(watchedReader{response.Body, alive})
	if got.start == 0 {
		// An error page must not cost us the part that we have.
		head, err := body.Peek(64)
		if err != nil && err != io.EOF {
			return got, err
		}
		if err := input.Impostor(head); err != nil {
			return got, fmt.Errorf("the answer is not the file: %w", err)
		}
	}
	t.reached = true
	bar := t.newBar(address, got.start, got.total)
	defer bar.Clear()
	return got, t.store(io.TeeReader(body, bar), got.start)
}

// locate reads the header of a response to a request for all that follows have bytes.
func (t *transfer) locate(response *http.Response, have int64) (answer, error) {
	refusal := fmt.Errorf("the server answered %s", response.Status)
	span, length, _ := strings.Cut(response.Header.Get("Content-Range"), "/")
	total, err := strconv.ParseInt(length, 10, 64)
	if err != nil {
		total = -1
	}
	switch code := response.StatusCode; {
	case code == http.StatusOK:
		return answer{0, response.ContentLength}, nil
	case code == http.StatusPartialContent && strings.HasPrefix(span, fmt.Sprintf("bytes %d-", have)):
		return answer{have, total}, nil
	case code == http.StatusRequestedRangeNotSatisfiable && total == have: // the part is whole, and was found wrong
		return answer{}, t.discard(t.file.mismatch())
	case code == http.StatusPartialContent, code == http.StatusRequestedRangeNotSatisfiable:
		return answer{}, errRange
	case code == http.StatusRequestTimeout, code == http.StatusTooManyRequests, code >= http.StatusInternalServerError:
		return answer{}, withRetryAfter(refusal, response.Header)
	}
	return answer{}, hopeless{refusal}
}

func (t *transfer) store(body io.Reader, start int64) error {
	mode := os.O_APPEND
	if start == 0 {
		mode = os.O_TRUNC
	}
	part, err := os.OpenFile(t.part, os.O_WRONLY|os.O_CREATE|mode, 0o644)
	if err != nil {
		return err
	}
	// Hiding ReadFrom keeps the network's errors from being reported as the disk's.
	n, err := io.Copy(struct{ io.Writer }{part}, io.LimitReader(body, t.file.MaxSize-start+1))
	if err == nil && start+n > t.file.MaxSize {
		err = errTooLong
	}
	if err == nil {
		err = part.Sync()
	}
	if closeErr := part.Close(); closeErr != nil {
		return closeErr
	}
	return err
}

// verify keeps a part that may only be short, and blames the mirror for a wrong one only if it sent all of it.
func (t *transfer) verify(got answer) error {
	switch sound, err := t.file.isAt(t.part); {
	case err != nil || sound:
		return err
	case t.partSize() < got.total:
		return errCutOff
	case got.total < 0:
		return fmt.Errorf("%w, or %w", errCutOff, t.file.mismatch())
	case got.start == 0:
		return t.discard(hopeless{t.file.mismatch()})
	}
	return t.discard(t.file.mismatch())
}

// discard removes the part file, and returns the reason for doing so.
func (t *transfer) discard(reason error) error {
	if err := os.Remove(t.part); err != nil && !os.IsNotExist(err) {
		return err
	}
	return reason
}

// watchedReader reports each sign of life.
type watchedReader struct {
	io.Reader
	alive func()
}

func (w watchedReader) Read(p []byte) (int, error) {
	defer w.alive()
	return w.Reader.Read(p)
}

// newBar announces an answer that begins at the offset start, in a file of total bytes (-1 if unknown).
func (t *transfer) newBar(address string, start, total int64) progress.Bar {
	if start > 0 {
		fmt.Fprintf(t.Progress, "Resuming %s at %.1f MB\n", redact(address), float64(start)/1e6)
	} else {
		fmt.Fprintf(t.Progress, "Downloading %s\n", redact(address))
	}
	if total <= start {
		total = -1
	}
	bar := progress.New(t.Progress, total, true)
	bar.Add(start)
	return bar
}
