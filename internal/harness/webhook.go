package harness

import (
	"io"
	"net/http"
	"net/http/httptest"

	"github.com/tidwall/gjson"
)

// Webhook has the servers that start later post to a server of the test's.
func (w *World) Webhook() <-chan gjson.Result {
	messages := make(chan gjson.Result, 100)
	hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		messages <- gjson.ParseBytes(body)
	}))
	w.T.Cleanup(hook.Close)
	w.Set("KEYVEND_WEBHOOK_URL", hook.URL, "KEYVEND_WEBHOOK_SECRET", "whsec_c2lnbmluZyBzZWNyZXQgZm9yIGEgdGVzdA==")
	return messages
}
