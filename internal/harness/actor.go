package harness

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/stretchr/testify/require"
)

// Each world has its own, since closing idle connections can break a request
// that another test has under way.
func newClient() *http.Client {
	return &http.Client{
		Transport:     &http.Transport{MaxIdleConnsPerHost: 64, DisableCompression: true},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// Actor makes requests with one credential.
type Actor struct {
	w       *World
	Token   string
	Header  http.Header
	at      *Instance
	isAgent bool
	// creatorToken is the token of whoever made the agent.
	creatorToken string
}

// With returns the actor with one more header.
func (a Actor) With(name, value string) Actor {
	a.Header = a.Header.Clone()
	a.Header.Set(name, value)
	return a
}

// At returns the actor calling another instance instead of the default server.
func (a Actor) At(other *Instance) Actor {
	a.at = other
	return a
}

func (a Actor) target() *Instance { return cmp.Or(a.at, a.w.Server) }

// Request prepares a request, for a test that changes it or reads the answer itself.
func (a Actor) Request(method, path, body string) *http.Request {
	base := a.target().URL
	if shroudRoute.MatchString(path) {
		base = a.ShroudURL()
	}
	request, err := http.NewRequestWithContext(a.w.T.Context(), method, base+path, strings.NewReader(body))
	require.NoError(a.w.T, err)
	request.Header = a.Header.Clone()
	if a.Token != "" {
		request.Header.Set("Authorization", "Bearer "+a.Token)
	}
	return request
}

// Do sends a request whose body is format, filled in with any args.
func (a Actor) Do(method, path, format string, args ...any) Answer {
	if len(args) > 0 {
		format = fmt.Sprintf(format, args...)
	}
	return a.Send(a.Request(method, path, format))
}

// Send sends a request, and checks its answer against the OpenAPI document.
func (a Actor) Send(request *http.Request) Answer {
	response, err := a.w.Client.Do(request)
	a.w.standIns.note(request)
	if err != nil {
		return Answer{t: a.w.T, Err: err}
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	got := Answer{a.w.T, response.StatusCode, response.Header, string(body), err}
	if !a.w.Unchecked && err == nil {
		checkAgainstOpenAPI(request, got)
	}
	if a.isAgent && !a.w.Unchecked {
		fmt.Fprintln(&a.w.ToldToAgents, got.Header, got.Body)
	}
	return got
}

// Get is Do with GET.
func (a Actor) Get(path string) Answer { return a.Do(http.MethodGet, path, "") }

// Delete is Do with DELETE.
func (a Actor) Delete(path string) Answer { return a.Do(http.MethodDelete, path, "") }

// Post is Do with POST.
func (a Actor) Post(path, body string, args ...any) Answer {
	return a.Do(http.MethodPost, path, body, args...)
}

// Put is Do with PUT.
func (a Actor) Put(path, body string, args ...any) Answer {
	return a.Do(http.MethodPut, path, body, args...)
}

// Patch is Do with PATCH.
func (a Actor) Patch(path, body string, args ...any) Answer {
	return a.Do(http.MethodPatch, path, body, args...)
}

// As returns an actor with a bearer token, or with none if it is empty.
func (w *World) As(token string) Actor { return Actor{w: w, Token: token, Header: http.Header{}} }

// IDOf returns the last segment of a path.
func IDOf(path string) string { return path[strings.LastIndex(path, "/")+1:] }
