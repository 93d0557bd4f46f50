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
	"strings"
	"time"

	"github.com/nntrain/nntrain/internal/input"
)

const connectTimeout = 5 * time.Second

var (
	errChecksum = errors.New("what the server sent does not have the published SHA-256 checksum")
	errArchive  = errors.New("what the server sent is not a whole bzip2 or xz archive")
	errTooLong  = hopeless{errors.New("the server sends more than this file can hold")}
	errRange    = errors.New("the server cannot resume where the download stopped")
)

func newClient() *http.Client {
	return &http.Client{Transport: &http.Transport{
		Proxy:       http.ProxyFromEnvironment,
		DialContext: (&net.Dialer{Timeout: connectTimeout}).DialContext,
		// Some servers label a .gz file as gzip-encoded. The checksum is that of the packed bytes.
		DisableCompression: true,
	}}
}

// attempt asks one server for the rest of the file, and verifies the whole.
func (t *transfer) attempt(ctx context.Context, address string) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watchdog := time.AfterFunc(t.Stall, func() { cancel(fmt.Errorf("the server sent nothing for %v", t.Stall)) })
	defer watchdog.Stop()

	whole, err := t.receive(ctx, address, func() { watchdog.Reset(t.Stall) })
	switch {
	case err == nil:
		return t.verify(whole)
	case errors.Is(err, errRange), errors.Is(err, errTooLong):
		return t.discard(err)
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF):
		return errors.New("the connection was cut off")
	}
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		return urlErr.Err // the caller names the address
	}
	return err
}

// receive writes an answer into the part file, and reports whether it was surely the server's whole file.
func (t *transfer) receive(ctx context.Context, address string, alive func()) (whole bool, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return false, hopeless{err}
	}
	request.Header.Set("User-Agent", "nntrain")
	request.Header.Set("Accept-Encoding", "identity")
	have := t.partSize()
	if have > 0 {
		request.Header.Set("Range", fmt.Sprintf("bytes=%d-", have))
	}
	response, err := t.client.Do(request)
	if err != nil {
		return false, err
	}
	defer func() { _ = response.Body.Close() }()
	start, err := startOf(response, have)
	if err != nil {
		return false, err
	}

	body := bufio.NewReader(watchedReader{response.Body, alive})
	if start == 0 {
		// An error page must not cost us the part that we have.
		head, err := body.Peek(64)
		if err != nil && err != io.EOF {
			return false, err
		}
		if err := input.Impostor(head); err != nil {
			return false, fmt.Errorf("the answer is not the file: %w", err)
		}
	}
	t.reached = true
	bar := t.newBar(address, start, response.ContentLength)
	defer func() { _ = bar.Close() }()
	// An answer with no stated length may have been cut off unnoticed.
	return start == 0 && response.ContentLength >= 0, t.store(io.TeeReader(body, bar), start)
}

// startOf gives the offset in the file at which a response's body begins.
func startOf(response *http.Response, have int64) (int64, error) {
	refusal := fmt.Errorf("the server answered %s", response.Status)
	switch code := response.StatusCode; {
	case code == http.StatusOK:
		return 0, nil
	case code == http.StatusPartialContent && strings.HasPrefix(response.Header.Get("Content-Range"), fmt.Sprintf("bytes %d-", have)):
		return have, nil
	case code == http.StatusPartialContent, code == http.StatusRequestedRangeNotSatisfiable:
		return 0, errRange
	case code == http.StatusRequestTimeout, code == http.StatusTooManyRequests, code >= http.StatusInternalServerError:
		return 0, refusal
	}
	return 0, hopeless{refusal}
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

// verify blames the mirror for a wrong checksum only if it sent the whole file.
func (t *transfer) verify(whole bool) error {
	cause := errChecksum
	if t.file.SHA256 == "" {
		cause = errArchive
	}
	switch sound, err := t.file.isAt(t.part); {
	case err != nil || sound:
		return err
	case whole:
		return t.discard(hopeless{cause})
	}
	return t.discard(cause)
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
