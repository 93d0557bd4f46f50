package hub

import (
	"cmp"
	"context"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// blob is what the hub says of a file.
type blob struct {
	commit string
	tag    string // the SHA-256 of a large file, or Git's name for a small one; a mirror's may be anything
	size   int64  // -1 if unknown
}

var isSHA256 = regexp.MustCompile(`^[0-9a-f]{64}$`).MatchString

// name is the file's in the cache.
func (b blob) name() string {
	if isSHA256(b.tag) || isCommit(b.tag) {
		return b.tag
	}
	return fmt.Sprintf("%.16x", sha256.Sum256([]byte(b.commit+b.tag)))
}

func (b blob) limit() int64 {
	if b.size < 0 {
		return 16 << 30
	}
	return b.size
}

// isAt checks as much as is known of the file.
func (b blob) isAt(path string) (bool, error) {
	file, err := os.Open(path)
	if err != nil {
		return false, err
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil || b.size >= 0 && info.Size() != b.size {
		return false, err
	}
	hash := sha256.New()
	if isCommit(b.tag) {
		hash = sha1.New()
		fmt.Fprintf(hash, "blob %d\x00", info.Size())
	} else if !isSHA256(b.tag) {
		return true, nil
	}
	_, err = io.Copy(hash, file)
	return hex.EncodeToString(hash.Sum(nil)) == b.tag, err
}

// refusal is the hub's answer that there is no such file, or none for this user.
type refusal struct{ error }

// busy is an answer that may be another in a moment.
type busy struct{ error }

// describe asks about a file. With patience it asks a busy server again.
func (r *repository) describe(ctx context.Context, revision, name string, patient bool) (blob, error) {
	const firstPause, lastPause = 250 * time.Millisecond, time.Second
	for pause := firstPause; ; pause *= 2 {
		b, err := r.head(ctx, r.endpoint.String()+"/"+r.path(revision)+"/"+name)
		if b.tag == "" {
			b.tag = name
		}
		if !errors.As(err, new(busy)) || !patient || pause > lastPause {
			return b, err
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return b, ctx.Err()
		}
	}
}

func (r *repository) head(ctx context.Context, address string) (b blob, err error) {
	const maxRedirects = 10
	request, err := http.NewRequestWithContext(ctx, http.MethodHead, address, nil)
	if err != nil {
		return b, err
	}
	request.Header.Set("User-Agent", "nntrain")
	client := http.Client{
		Transport: r.authorizer, Timeout: cmp.Or(seconds("HF_HUB_ETAG_TIMEOUT"), 10*time.Second),
		// The hub's own answer describes a large file, and points to a store that knows neither commit nor checksum.
		CheckRedirect: func(next *http.Request, before []*http.Request) error {
			if next.Response.Header.Get("X-Repo-Commit") != "" && !r.trusts(next.URL) || len(before) == maxRedirects {
				return http.ErrUseLastResponse
			}
			b.read(next.Response)
			return nil
		},
	}
	shown := request.URL.Redacted()
	response, err := client.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return b, fmt.Errorf("%s: %w", shown, failure.Err)
	}
	_ = response.Body.Close()
	b.read(response)
	switch code, answer := response.StatusCode, fmt.Errorf("%s answered %d %s", shown, response.StatusCode, http.StatusText(response.StatusCode)); {
	case code == http.StatusUnauthorized, code == http.StatusForbidden:
		return b, refusal{fmt.Errorf("%w; check the name, and for a private or gated model HF_TOKEN", answer)}
	case code == http.StatusNotFound:
		return b, refusal{fmt.Errorf("%w; check the name and the revision, and that the model has %s and %s", answer, WeightsFile, ConfigFile)}
	case code == http.StatusTooManyRequests, code >= http.StatusInternalServerError:
		return b, busy{answer}
	case code >= http.StatusBadRequest:
		return b, answer
	case !isCommit(b.commit):
		return b, fmt.Errorf("%s names no commit, so it does not seem to be the hub; check HF_ENDPOINT and any proxy", shown)
	}
	return b, nil
}

// read takes what an answer says of the file. The tag and the length of a redirect are its own.
func (b *blob) read(response *http.Response) {
	header, size := response.Header, int64(-1)
	tag := cmp.Or(header.Get("X-Linked-Etag"), b.tag)
	if response.StatusCode == http.StatusOK {
		tag, size = cmp.Or(tag, header.Get("ETag")), response.ContentLength
	}
	if linked, err := strconv.ParseInt(header.Get("X-Linked-Size"), 10, 64); err == nil {
		size = linked
	}
	*b = blob{cmp.Or(b.commit, header.Get("X-Repo-Commit")), strings.Trim(strings.TrimPrefix(tag, "W/"), `"`), size}
}
