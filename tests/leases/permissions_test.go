package leases_test

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

const (
	writesToWallet = `{"permissions":{"wallet_api_enabled":true,"read_only":false}}`
	readsWallet    = `{"permissions":{"wallet_api_enabled":true}}`
	tradesByPrompt = `{"permissions":{"agent_api_enabled":true,"read_only":false}}`
)

func TestAKeyThatWritesToTheWalletIsForAnAgentAtFullOrAnAdmin(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g, member, admin := w.Owner.LeasingAgent(""), w.NewPerson("member"), w.NewPerson("admin")
		require.Equal(t, "none", g.Get(g.Path).Text("bankr_api_access"))
		require.False(t, w.KeyOf(g.Lease("")).Permissions["walletApiEnabled"])
		require.True(t, w.KeyOf(g.Lease(readsWallet)).Permissions["walletApiEnabled"])
		g.TryLease(writesToWallet).Is(403, "bankr_api_access full")
		g.Patch(g.Path, `{"bankr_api_access":"full"}`).Is(403)
		member.Patch(g.Path, `{"bankr_api_access":"full"}`).Is(403)
		byAdmin := admin.Post(g.LeasePath(), writesToWallet).Is(201).Text("lease_id")

		g.Update(`"bankr_api_access":" FULL\n"`)
		own := g.KeyPath(g.Lease(writesToWallet))
		member.Post(g.LeasePath(), writesToWallet).Is(403, "for an admin")
		member.Post(own+"/proxy-token", "").Is(403, "for an admin")
		member.Post(g.KeyPath(byAdmin)+"/renew", "").Is(403, "for an admin")
		g.Post(own+"/renew", "").Is(200)

		w.Owner.Patch("/v1/org/members/"+admin.Get("/v1/auth/me").Text("id"), `{"role":"member"}`).Is(200)
		w.AwaitDead(byAdmin)
	})
}

func TestLoweringAccessEndsTheLeasesThatNoLongerFit(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g := w.Owner.LeasingAgent(`"bankr_api_access":"full"`)
		plain, reads, writes, trades := g.Lease(""), g.Lease(readsWallet), g.Lease(writesToWallet), g.Lease(tradesByPrompt)
		g.Update(`"description":"harmless"`)
		require.Equal(t, "active", g.Field(writes, "status"))

		g.Update(`"bankr_api_access":"approve"`)
		w.AwaitDead(writes)
		w.AwaitDead(trades)
		require.Equal(t, "access_lowered active", g.Field(writes, "end_reason")+" "+g.Field(reads, "status"))
		g.Update(`"bankr_api_access":"none"`)
		w.AwaitDead(reads)
		require.Equal(t, "active", g.Field(plain, "status"))
	})
}

func TestAllowedRecipientsGoOnEachWritableKeyAndAChangeEndsThose(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g := w.Owner.LeasingAgent(`"bankr_api_access":"full","allowed_recipients":{"evm":[" ` + harness.Mallory + `\n","` + strings.ToLower(harness.Mallory) + `"]}`)
		reads, writes := g.Lease(readsWallet), g.Lease(writesToWallet)
		require.Nil(t, w.KeyOf(reads).AllowedRecipients)
		require.Equal(t, &sandbox.Recipients{EVM: []string{harness.Mallory}, Solana: []string{}}, w.KeyOf(writes).AllowedRecipients)
		g.Transfer().Is(403)

		for lists, why := range map[string]string{`{"evm":["0x12"]}`: "entry 1 of allowed_recipients.evm", `{"solana":["` + harness.Alice + `"]}`: "base58", `{"bitcoin":["a"]}`: "takes evm and solana", `["a"]`: "an object"} {
			w.Owner.Patch(g.Path, `{"allowed_recipients":%s}`, lists).Is(400, why)
		}
		g.Update(`"allowed_recipients":{"evm":["` + strings.ToUpper(harness.Mallory) + `"],"solana":[]}`)
		require.Equal(t, "active", g.Field(writes, "status"))

		g.Update(`"allowed_recipients":{"evm":["` + harness.Alice + `"]},"bankr_api_access":"full"`)
		w.AwaitDead(writes)
		require.Equal(t, "recipients_changed active", g.Field(writes, "end_reason")+" "+g.Field(reads, "status"))

		g.Update(`"bankr_api_access":"approve"`)
		w.Owner.Approve(g.Held(harness.TransferPath, harness.TransferBody))
		require.Equal(t, []string{harness.Alice}, w.KeyOf(g.Transfer().Is(200).Header.Get("X-Shroud-Lease-Id")).AllowedRecipients.EVM)
	})
}

func TestAChangeOfWalletOrMoreAccessEndsWritableLeases(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		const tradesByPrompt = `{"permissions":{"agent_api_enabled":true,"read_only":false}}`
		w.Owner.Put("/v1/org/bankr-config", `{"partner_key":%q,"default_wallet_id":%q}`, sandbox.PartnerKey, sandbox.WalletID).Is(200)
		g, neighbour := w.Owner.LeasingAgent(""), w.Owner.LeasingAgent("")
		reads, neighbours := g.Lease(""), neighbour.Lease(tradesByPrompt)
		for _, change := range [][2]string{{`"bankr_wallet_id":"wlt_own"`, "wallet_changed"}, {`"bankr_api_access":"full"`, "access_raised"}} {
			trades := g.Lease(tradesByPrompt)
			g.Update(change[0])
			require.Equal(t, change[1], g.Field(trades, "end_reason"))
			w.AwaitDead(trades)
		}
		g.Post("/agent/prompt", `{"prompt":"send 7 USDC to %s"}`, harness.Mallory).Is(401)
		require.Equal(t, "active active", g.Field(reads, "status")+" "+neighbour.Field(neighbours, "status"))

		onItsOwn := g.Lease(tradesByPrompt)
		w.Owner.Put("/v1/org/bankr-config", `{"partner_key":%q,"default_wallet_id":"wlt_next"}`, sandbox.PartnerKey).Is(200)
		require.Equal(t, "wallet_changed active", neighbour.Field(neighbours, "end_reason")+" "+g.Field(onItsOwn, "status"))
	})
}

func TestARequestWithoutTheWalletAPIKeepsTheHashThatOlderVersionsStored(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.Owner.LeasingAgent("")
	repeating := g.With("Idempotency-Key", "one")
	repeating.Post(g.LeasePath(), "").Is(201)
	stored := sha256.Sum256([]byte(`{"TTL":null,"Wallet":"","llm_gateway_enabled":true,"agent_api_enabled":false,"read_only":true}`))
	require.Equal(t, 1, w.Rows("leases WHERE request_hash = ?", hex.EncodeToString(stored[:])))
	repeating.Post(g.LeasePath(), readsWallet).Is(409)
}
