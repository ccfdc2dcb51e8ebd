package api_test

import (
	"encoding/csv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/store"
)

func TestPaymentsAreFilteredAndExportedWhole(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		asker, trusted := w.WalletAgent("approve", `,"name":"=payer"`), w.WalletAgent("full", `,"name":"treasurer"`)
		approval := asker.Held(harness.TransferPath, harness.TransferBody)
		w.Owner.Approve(approval)
		hash := asker.Transfer().Is(200).Text("txHash")
		w.Pass(10 * time.Minute)
		between := w.Now().UTC().Add(-time.Minute).Format(time.RFC3339)
		trusted.Post(harness.TransferPath, `{"recipientAddress":%q,"amount":"9","isNativeToken":true}`, harness.Mallory).Is(400)
		trusted.Post("/wallet/sign", "not JSON").Is(400)

		for query, agents := range map[string]string{
			"": "treasurer treasurer =payer", "agent_id=" + asker.ID: "=payer", "outcome=+Failed": "treasurer treasurer", "outcome=unknown": "",
			"search=9+eth": "treasurer", "search=" + strings.ToUpper(hash[:20]): "=payer", "search=" + harness.IDOf(approval): "=payer", "search=%25": "",
			"from=" + between: "treasurer treasurer", "to=" + between: "=payer",
		} {
			require.Equal(t, agents, eachPage(w.Owner, "/v1/org/payments?"+query, "payments.#.agent_name"), query)
		}
		w.Owner.Get("/v1/org/payments?outcome=lost").Is(400, "under_way")
		require.Zero(t, w.Stranger().Get("/v1/org/payments?agent_id="+asker.ID).Is(200).Number("payments.#"))

		w.Owner.Delete(asker.Path).Is(204)
		owner := w.Browse(harness.OwnerEmail)
		owner.Get("/payments").Is(200, "Full access", harness.OwnerEmail, `href="https://basescan.org/tx/`+hash, "could empty the wallet")
		owner.Get("/payments?agent=nobody").Is(200, "No agent matches")

		w.WithDatabase(func(db *store.DB) {
			harness.Multiply(t, db, "payments", "outcome = 'succeeded'", 0, 1200, map[string]string{"id": "id(n)"})
		})
		exported := owner.Get("/payments/export?outcome=succeeded").Is(200).Body
		require.Equal(t, exported, w.Owner.Get("/v1/org/payments/export?outcome=succeeded").Is(200).Body)
		rows, err := csv.NewReader(strings.NewReader(exported)).ReadAll()
		require.NoError(t, err)
		require.Len(t, rows, 1202)
		require.Equal(t, []string{"'=payer", "Send 5 USDC to " + harness.Alice + " on Base.", "transfer", "base", "5", "USDC", harness.USDC, harness.Alice, "approval", harness.OwnerEmail}, rows[1][1:11])
	})
}
