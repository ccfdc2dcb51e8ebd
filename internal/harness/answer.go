package harness

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
)

// Answer is a whole response. Its status is 0 if the connection failed.
type Answer struct {
	t      testing.TB
	Status int
	Header http.Header
	Body   string
	Err    error
}

// Is requires a status, and that the body holds each of the phrases.
func (r Answer) Is(status int, phrases ...string) Answer {
	r.t.Helper()
	require.NoError(r.t, r.Err)
	require.Equal(r.t, status, r.Status, "%.600s", r.Body)
	for _, phrase := range phrases {
		require.Contains(r.t, r.Body, phrase)
	}
	return r
}

// Text reads the body at a gjson path.
func (r Answer) Text(path string) string { return gjson.Get(r.Body, path).String() }

// Number reads an integer at a gjson path.
func (r Answer) Number(path string) int { return int(gjson.Get(r.Body, path).Int()) }
