package api_test

import (
	"io"
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/store"
)

func TestExportsAreBoundedAndEndWithTheirReadersAccess(t *testing.T) {
	w := harness.OnSQLite(t)
	w.Unchecked = true // the search for secrets would read every row
	member := w.NewPerson("member")
	browser := w.Browse(member.Email)
	// Far more than a socket buffers, so that an unread export stays open.
	w.WithDatabase(func(db *store.DB) {
		harness.Multiply(t, db, "audit_events", "true", 0, 3000, map[string]string{"id": "id(n)", "actor_name": "hex(zeroblob(5000))"})
	})
	var open []*http.Response
	for range 4 {
		response, err := w.Client.Do(browser.Request(http.MethodGet, "/audit/export", ""))
		require.NoError(t, err)
		t.Cleanup(func() { _ = response.Body.Close() })
		open = append(open, response) //nolint:bodyclose // at the cleanup
	}
	browser.Get("/audit/export").Is(429, "4 exports")
	require.NoError(t, open[0].Body.Close())
	harness.Eventually(t, "a closed export gives its place back", func() bool { return browser.Get("/audit/export?action=none").Status == 200 })

	w.Owner.Delete("/v1/org/members/" + member.ID).Is(204)
	_, err := io.Copy(io.Discard, open[1].Body)
	require.ErrorIs(t, err, io.ErrUnexpectedEOF)
}
