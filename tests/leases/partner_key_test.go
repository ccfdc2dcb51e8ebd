package leases_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestReplacingOrRemovingThePartnerKeyStrandsNoLease(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g := w.Owner.LeasingAgent("")
		use := func(name, account string) string {
			key := "bk_ptr_" + name + "_marker-partner-secret"
			w.Bankr.AddPartner(key, account)
			w.Owner.Put("/v1/org/bankr-config", `{"partner_key":%q,"default_wallet_id":"wlt_%s"}`, key, account).Is(200)
			return key
		}
		fromSettings := g.Lease("")
		use("a", "first")
		replaced := g.Lease("")
		dead := use("b", "second")
		rotated := g.Lease("")
		use("c", "second")
		w.Bankr.RemovePartner(dead)
		g.Delete(g.KeyPath(rotated)).Is(204)
		require.False(t, w.KeyOf(rotated).Active, "the current key is tried when the lease's own is dead")

		removed := g.Lease("")
		w.Owner.Delete("/v1/org/bankr-config").Is(204)
		w.Server.Stop()
		w.Set("BANKR_PARTNER_KEY", "").Started().Pass(2 * time.Minute)
		g.TryLease("").Is(400, "no Bankr partner key")
		w.Prune()
		require.Equal(t, 3, w.Rows("partner_keys"), "each open lease keeps its own")
		for _, lease := range []string{fromSettings, replaced, removed} {
			g.Delete(g.KeyPath(lease)).Is(204)
		}
		require.Empty(t, w.Bankr.LiveKeys())
		w.Prune()
		require.Zero(t, w.Rows("partner_keys"))
		require.Zero(t, w.Rows("leases WHERE sealed_key IS NOT NULL"))
	})
}

func TestTheOperatorsPartnerKeyServesNoOtherOrganisation(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		const config = "/v1/org/bankr-config"
		w.Owner.Get(config).Is(200, `"configured":false`, `"using_platform_fallback":true`)
		stranger := w.Stranger()
		g := stranger.LeasingAgent("")
		stranger.Get(config).Is(200, `"using_platform_fallback":false`, `"default_wallet_id":""`)
		stranger.Post(g.LeasePath(), `{"wallet_id":%q}`, sandbox.WalletID).Is(400, "no Bankr partner key", "Settings")
		require.Empty(t, w.Bankr.Keys())

		w.Bankr.AddPartner("bk_ptr_two_marker-partner-secret", "second")
		saved := stranger.Put(config, `{"partner_key":" bk_ptr_two_marker-partner-secret\n","default_wallet_id":" WLT_two "}`).Is(200, `"partner_key_prefix":"bk_ptr_two"`)
		require.NotContains(t, saved.Body, "marker")
		require.Equal(t, "wlt_two", w.KeyOf(g.Lease("")).WalletID)
	})
}
