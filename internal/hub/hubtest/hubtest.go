// Package hubtest stands in for the Hugging Face hub, on the loopback interface.
package hubtest

import (
	"bytes"
	"crypto/sha1"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path"
	"strings"
	"sync"
	"testing"
	"time"
)

// Server offers one model. As the hub does, it redirects the weights to a store at another address.
type Server struct {
	URL string

	lock     sync.Mutex
	commit   string
	files    map[string][]byte
	fault    func(w http.ResponseWriter, r *http.Request) (handled bool)
	requests []string
}

// New serves files under a model's name until the test ends.
func New(t *testing.T, name string, files map[string][]byte) *Server {
	s := &Server{}
	s.Publish(files)
	store := s.start(t, "store", func(w http.ResponseWriter, r *http.Request) {
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(s.files[path.Base(r.URL.Path)]))
	})
	s.URL = s.start(t, "hub", func(w http.ResponseWriter, r *http.Request) {
		folder, file := path.Split(r.URL.Path)
		content, found := s.files[file]
		if revision, ok := strings.CutPrefix(path.Clean(folder), "/"+name+"/resolve/"); !ok || !found || revision != "main" && revision != s.commit {
			http.NotFound(w, r)
			return
		}
		w.Header().Set("X-Repo-Commit", s.commit)
		if path.Ext(file) == ".safetensors" {
			w.Header().Set("X-Linked-Etag", fmt.Sprintf(`"%x"`, sha256.Sum256(content)))
			w.Header().Set("X-Linked-Size", fmt.Sprint(len(content)))
			http.Redirect(w, r, store+"/"+file, http.StatusFound)
			return
		}
		w.Header().Set("ETag", fmt.Sprintf(`"%x"`, sha1.Sum(fmt.Appendf(nil, "blob %d\x00%s", len(content), content))))
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(content))
	})
	return s
}

func (s *Server) start(t *testing.T, host string, serve http.HandlerFunc) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.lock.Lock()
		defer s.lock.Unlock()
		s.requests = append(s.requests, strings.TrimSpace(strings.Join([]string{host, r.Method, path.Base(r.URL.Path), r.Header.Get("Authorization")}, " ")))
		if s.fault == nil || !s.fault(w, r) {
			serve(w, r)
		}
	}))
	t.Cleanup(server.Close)
	return server.URL
}

// Publish makes files the model's only commit, and returns that.
func (s *Server) Publish(files map[string][]byte) string {
	s.lock.Lock()
	defer s.lock.Unlock()
	s.files, s.commit = files, fmt.Sprintf("%x", sha1.Sum(fmt.Appendf(nil, "%s", files)))
	return s.commit
}

// Break lets fault, which may be nil, answer first.
func (s *Server) Break(fault func(w http.ResponseWriter, r *http.Request) (handled bool)) {
	s.lock.Lock()
	defer s.lock.Unlock()
	s.fault = fault
}

// Requests lists those since the last call, such as "store GET model.safetensors", each with any Authorization.
func (s *Server) Requests() (requests []string) {
	s.lock.Lock()
	defer s.lock.Unlock()
	requests, s.requests = s.requests, nil
	return requests
}
