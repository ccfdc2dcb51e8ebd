package api_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestTheWebhookIsSignedRetriedAndOnlyTheOperators(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		const signingSecret = "whsec_c2lnbmluZyBzZWNyZXQgZm9yIGEgdGVzdA=="
		verifier, err := standardwebhooks.NewWebhook(signingSecret)
		require.NoError(t, err)
		var tries atomic.Int32
		ids, messages := make(chan string, 20), make(chan gjson.Result, 20)
		hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			assert.NoError(t, verifier.Verify(body, r.Header))
			ids <- r.Header.Get("Webhook-Id")
			if tries.Add(1) == 1 {
				panic(http.ErrAbortHandler)
			}
			messages <- gjson.ParseBytes(body)
		}))
		t.Cleanup(hook.Close)
		w := harness.New(t, kind).Set("KEYVEND_WEBHOOK_URL", hook.URL+"/marker-hook", "KEYVEND_WEBHOOK_SECRET", signingSecret).Started()

		w.Stranger().NewAgent("").AskToLease("")
		g := w.Owner.LeasingAgent(`"name":"<!channel>"`)
		approval := g.AskToLease(`,"reason":"click my link"`)
		message := harness.Receive(t, "the request is announced", messages)
		require.Equal(t, <-ids, <-ids, "a retry keeps its id")
		require.Equal(t, `Agent "&lt;!channel&gt;" asks for access (risk tier 2). Review: `+w.Server.URL+"/approvals/"+harness.IDOf(approval), message.Get("text").Str)

		w.Fail(sandbox.Revoke, sandbox.Fault{Status: 500})
		g.Lease(`{"ttl_seconds":10}`)
		w.Pass(2 * time.Minute)
		require.Equal(t, "revocation.overdue", harness.Receive(t, "the delay is announced", messages).Get("type").Str)
		w.Bankr.SetQuirks(sandbox.Quirks{HideNames: true})
		w.Bankr.AddKey(sandbox.WalletID, "")
		w.AwaitSuspect()
		require.Equal(t, "stray_key.suspected", harness.Receive(t, "the suspect is announced", messages).Get("type").Str)
		require.Empty(t, messages)
	})
}
