package download

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nntrain/nntrain/internal/input/inputtest"
)

const name = "set.gz"

func content() []byte {
	var text []byte
	for i := range 1000 {
		text = fmt.Appendf(text, "%04d", i)
	}
	return text
}

func serve(w http.ResponseWriter, r *http.Request) {
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(content()))
}

func send(body []byte) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Length", fmt.Sprint(len(body)))
		_, _ = w.Write(body)
	}
}

func status(code int) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(code) }
}

// cutOff serves n bytes of what is asked for.
func cutOff(n int) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		whole := httptest.NewRecorder()
		serve(whole, r)
		for key, values := range whole.Header() {
			w.Header()[key] = values
		}
		w.WriteHeader(whole.Code)
		_, _ = w.Write(whole.Body.Next(n))
		_ = http.NewResponseController(w).Flush()
	}
}

// capped serves at most n bytes of a range, and says so. total is what it gives as the file's length.
func capped(n int, total string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var start int
		_, _ = fmt.Sscanf(r.Header.Get("Range"), "bytes=%d-", &start)
		end := min(start+n, len(content()))
		w.Header().Set("Content-Range", fmt.Sprintf("bytes %d-%d/%s", start, end-1, total))
		w.WriteHeader(http.StatusPartialContent)
		_, _ = w.Write(content()[start:end])
	}
}

// unmeasured sends a body with no length, which ends when the connection does.
func unmeasured(body []byte) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Transfer-Encoding", "identity")
		_, _ = w.Write(body)
	}
}

func retryAfter(value string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Date", "Mon, 01 Jan 2001 00:00:00 GMT")
		w.Header().Set("Retry-After", value)
		w.WriteHeader(http.StatusTooManyRequests)
	}
}

func stall(w http.ResponseWriter, r *http.Request) {
	cutOff(1000)(w, r)
	<-r.Context().Done()
}

// server answers with each handler in turn, and with the last from then on.
type server struct {
	*httptest.Server
	mutex  sync.Mutex
	ranges []string
}

func newServer(t *testing.T, handlers ...http.HandlerFunc) *server {
	s := &server{}
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mutex.Lock()
		handler := handlers[min(len(s.ranges), len(handlers)-1)]
		s.ranges = append(s.ranges, strings.TrimPrefix(r.Header.Get("Range"), "bytes="))
		s.mutex.Unlock()
		handler(w, r)
	}))
	t.Cleanup(s.Close)
	return s
}

func (s *server) wantRanges(t *testing.T, want ...string) {
	t.Helper()
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if !slices.Equal(s.ranges, want) {
		t.Errorf("the requests asked for %q, want %q", s.ranges, want)
	}
}

func newJob(t *testing.T, present inputtest.Tree, servers ...*server) Job {
	job := Job{
		Folder:  present.Write(t),
		Files:   []File{{Name: name, SHA256: fmt.Sprintf("%x", sha256.Sum256(content())), MaxSize: 5000}},
		Backoff: time.Millisecond,
	}
	for _, s := range servers {
		job.Mirrors = append(job.Mirrors, s.URL)
	}
	return job
}

func wantFile(t *testing.T, job Job, name string, want []byte) {
	t.Helper()
	got, err := os.ReadFile(filepath.Join(job.Folder, name))
	if want == nil && !errors.Is(err, fs.ErrNotExist) || !bytes.Equal(got, want) {
		t.Errorf("%s has %d bytes (%v), want %d", name, len(got), err, len(want))
	}
}

func mustRun(t *testing.T, job Job) {
	t.Helper()
	if err := job.Run(t.Context()); err != nil {
		t.Error(err)
	}
	wantFile(t, job, name, content())
	wantFile(t, job, name+".part", nil)
}

func TestSurvivesBadServers(t *testing.T) {
	type handlers = []http.HandlerFunc
	wrongRange := func(w http.ResponseWriter, r *http.Request) {
		r.Header.Set("Range", "bytes=7-")
		serve(w, r)
	}
	labelled := func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Encoding", "gzip")
		serve(w, r)
	}
	for title, c := range map[string]struct {
		part     []byte
		handlers handlers
		ranges   []string
	}{
		"sound":            {nil, handlers{serve}, []string{""}},
		"busy":             {nil, handlers{status(503), status(429), serve}, []string{"", "", ""}},
		"always cuts off":  {nil, handlers{cutOff(700)}, []string{"", "700-", "1400-", "2100-", "2800-", "3500-"}},
		"ignores ranges":   {nil, handlers{cutOff(1000), send(content())}, []string{"", "1000-"}},
		"wrong range":      {content()[:100], handlers{wrongRange, serve}, []string{"100-", ""}},
		"error page":       {content()[:100], handlers{send([]byte("<html>Busy")), serve}, []string{"100-", "100-"}},
		"labelled as gzip": {nil, handlers{labelled}, []string{""}},
		"damaged part":     {[]byte("wrong"), handlers{serve}, []string{"5-", ""}},
		"overlong part":    {make([]byte, 4500), handlers{serve}, []string{"4500-", ""}},
		"short ranges":     {content()[:100], handlers{capped(1500, "4000")}, []string{"100-", "1600-", "3100-"}},
		"short, no total":  {content()[:100], handlers{capped(1500, "*")}, []string{"100-", "1600-", "3100-"}},
		"cut, no length":   {nil, handlers{unmeasured(content()[:900]), serve}, []string{"", "900-"}},
		"wrong, no length": {nil, handlers{unmeasured(make([]byte, 4000)), serve}, []string{"", "4000-", ""}},
		"odd Retry-After":  {nil, handlers{retryAfter("soon"), retryAfter("-5"), serve}, []string{"", "", ""}},
		"complete part":    {content(), handlers{serve}, nil},
	} {
		t.Run(title, func(t *testing.T) {
			s := newServer(t, c.handlers...)
			mustRun(t, newJob(t, inputtest.Tree{}.With(inputtest.Tree{name + ".part": c.part}), s))
			s.wantRanges(t, c.ranges...)
		})
	}
}

func TestSurvivesStalls(t *testing.T) {
	mute := func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }
	job := newJob(t, nil, newServer(t, mute, stall, serve))
	job.Stall = 300 * time.Millisecond
	mustRun(t, job)
}

func TestWaitsAsLongAsTheServerAsks(t *testing.T) {
	for _, value := range []string{"1", "Mon, 01 Jan 2001 00:00:01 GMT"} {
		t.Run(value, func(t *testing.T) {
			t.Parallel()
			began := time.Now()
			mustRun(t, newJob(t, nil, newServer(t, retryAfter(value), serve)))
			if waited := time.Since(began); waited < time.Second {
				t.Errorf("asked again after %v", waited)
			}
		})
	}
}

func TestAnswersThatAddNothingEnd(t *testing.T) {
	for _, handler := range []http.HandlerFunc{capped(0, "4000"), unmeasured([]byte("other"))} {
		err := newJob(t, inputtest.Tree{name + ".part": content()[:100]}, newServer(t, handler)).Run(t.Context())
		if _, ok := errors.AsType[*Unavailable](err); !ok || !strings.Contains(err.Error(), "cut off") {
			t.Errorf("got %v", err)
		}
	}
}

func TestMovesOnToTheNextMirror(t *testing.T) {
	gone, wrong, sound := newServer(t, status(403)), newServer(t, send([]byte("other"))), newServer(t, serve)
	job := newJob(t, nil, gone, wrong, sound)
	job.Files = append(job.Files, job.Files[0])
	job.Files[1].Name = "second.gz"
	mustRun(t, job)
	wantFile(t, job, "second.gz", content())
	gone.wantRanges(t, "")
	wrong.wantRanges(t, "")
}

func TestGivesUpWithTheCause(t *testing.T) {
	for want, c := range map[string]struct {
		handler  http.HandlerFunc
		requests int
	}{
		"404 Not Found":       {status(404), 1},
		"checksum":            {send([]byte("other")), 1},
		"more than this file": {send(make([]byte, 6000)), 1},
		"asks to wait 1h0m0s": {retryAfter("3600"), 1},
		"asks to wait 24h":    {retryAfter("Tue, 02 Jan 2001 00:00:00 GMT"), 1},
		"500":                 {status(500), maxIdleRounds},
		"HTML":                {send([]byte("<!doctype html>")), maxIdleRounds},
	} {
		s := newServer(t, c.handler)
		job := newJob(t, nil)
		job.Mirrors = []string{strings.Replace(s.URL, "//", "//me:secret@", 1)}
		err := job.Run(t.Context())
		if _, ok := errors.AsType[*Unavailable](err); !ok || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("got %v, want %q and no password", err, want)
		}
		s.wantRanges(t, make([]string, c.requests)...)
		wantFile(t, job, name, nil)
		wantFile(t, job, name+".part", nil)
	}
}

func TestOfflineIsNotRetried(t *testing.T) {
	s := newServer(t, serve)
	s.Close()
	var progress strings.Builder
	job := newJob(t, nil, s)
	job.Progress = &progress
	if _, ok := errors.AsType[*Unavailable](job.Run(t.Context())); !ok || progress.Len() > 0 {
		t.Errorf("unavailable: %v; progress: %q", ok, progress.String())
	}
}

func TestInterruptedJobResumes(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	s := newServer(t, cutOff(1000), func(_ http.ResponseWriter, r *http.Request) { cancel(); <-r.Context().Done() }, serve)
	job := newJob(t, nil, s)
	if err := job.Run(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	wantFile(t, job, name, nil)
	mustRun(t, job)
	s.wantRanges(t, "", "1000-", "1000-")
}

func TestJobsOnOneFolderTakeTurns(t *testing.T) {
	s := newServer(t, func(w http.ResponseWriter, r *http.Request) { time.Sleep(100 * time.Millisecond); serve(w, r) })
	job := newJob(t, nil, s)
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() { mustRun(t, job) })
	}
	group.Wait()
	s.wantRanges(t, "")
}

func TestAnotherFileOfTheSameNameIsKept(t *testing.T) {
	mine := []byte("mine")
	job := newJob(t, inputtest.Tree{name: mine}, newServer(t, serve))
	inputtest.WantError(t, job.Run(t.Context()), name, "checksum")
	wantFile(t, job, name, mine)

	job.Replace = true
	mustRun(t, job)
	wantFile(t, job, name+".replaced", mine)
}
