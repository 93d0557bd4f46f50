package hub

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/nntrain/nntrain/internal/input"
)

// The variables here mean what they mean to the Python package huggingface_hub.

func isOn(variable string) bool {
	return slices.Contains([]string{"1", "ON", "YES", "TRUE"}, strings.ToUpper(os.Getenv(variable)))
}

// seconds is 0 if the variable is not a usable number.
func seconds(variable string) time.Duration {
	n, _ := strconv.ParseUint(os.Getenv(variable), 10, 31) // too large a number gives the largest
	return time.Duration(n) * time.Second
}

func endpoint() (*url.URL, error) {
	address, err := url.Parse(strings.TrimRight(cmp.Or(os.Getenv("HF_ENDPOINT"), "https://huggingface.co"), "/"))
	if err != nil || address.Host == "" || address.Scheme != "http" && address.Scheme != "https" {
		return nil, input.Errorf("", "", "HF_ENDPOINT is not an http:// or https:// address")
	}
	return address, nil
}

// within is the path in the first variable that is set, or else the given name in the hub's home.
func within(name string, variables ...string) (string, error) {
	for _, variable := range variables {
		if path := os.Getenv(variable); path != "" {
			return input.ExpandHome(path), nil
		}
	}
	if home := os.Getenv("HF_HOME"); home != "" {
		return filepath.Join(input.ExpandHome(home), name), nil
	}
	caches := os.Getenv("XDG_CACHE_HOME")
	if caches == "" {
		home, err := os.UserHomeDir()
		if err != nil {
			return "", fmt.Errorf("there is no cache folder (%w); set HF_HOME", err)
		}
		caches = filepath.Join(home, ".cache")
	}
	return filepath.Join(caches, "huggingface", name), nil
}

// CacheFolder is where the hub's clients keep models.
func CacheFolder() (string, error) { return within("hub", "HF_HUB_CACHE", "HUGGINGFACE_HUB_CACHE") }

// token is the user's, or empty.
func token() string {
	if isOn("HF_HUB_DISABLE_IMPLICIT_TOKEN") {
		return ""
	}
	if given := strings.TrimSpace(cmp.Or(os.Getenv("HF_TOKEN"), os.Getenv("HUGGING_FACE_HUB_TOKEN"))); given != "" {
		return given
	}
	path, _ := within("token", "HF_TOKEN_PATH")
	saved, _ := os.ReadFile(path) // most users have none
	return strings.TrimSpace(string(saved))
}

// authorizer adds a token to the requests for one scheme, host and port. net/http would also pass a header on to
// a subdomain or another port, and the hub redirects large files to such hosts.
type authorizer struct {
	*http.Transport
	endpoint *url.URL
	token    string
}

func (a authorizer) trusts(address *url.URL) bool {
	return address.Scheme == a.endpoint.Scheme && strings.EqualFold(address.Host, a.endpoint.Host)
}

func (a authorizer) RoundTrip(request *http.Request) (*http.Response, error) {
	if a.token != "" && a.trusts(request.URL) {
		request = request.Clone(request.Context())
		request.Header.Set("Authorization", "Bearer "+a.token)
	}
	return a.Transport.RoundTrip(request)
}
