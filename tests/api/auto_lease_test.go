package api_test

import (
	"regexp"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestRevokingEverythingRecordsWhoHadAutoLeaseAndOffersItBack(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		had := func(name string) *harness.Agent { return w.WalletAgent("none", `,"name":"`+name+`"`) }
		honest, culprit, revokedAgain, byHand := had("honest"), had("culprit"), had("revoked again"), had("by hand")
		never := w.Owner.LeasingAgent("")
		for range 2 {
			w.NewPerson("member").Post("/v1/org/bankr-keys/revoke-all", "").Is(200)
		}
		recorded := w.Owner.Events("bankr_key.revoke_all", "").Is(200, honest.ID, culprit.ID)
		require.NotContains(t, recorded.Body, never.ID)
		w.AwaitAttention("auto_lease_stopped").Is(200, "for 4 agents: by hand, culprit, honest, revoked again.")

		culprit.Update(`"is_active":false`)
		w.Owner.Post(revokedAgain.Path+"/bankr-keys/revoke-all", "").Is(200)
		byHand.Update(`"auto_lease":true`)
		byHand.Update(`"auto_lease":false`)
		honest.Chat().Is(401)
		w.Stranger().Post("/v1/org/auto-lease/restore", "").Is(200, `"agent_ids":[]`)
		w.Owner.Post("/v1/org/auto-lease/restore", "").Is(200, `{"agent_ids":["`+honest.ID+`"]}`)
		honest.Chat().Is(200)
		require.Equal(t, 1, w.Rows("agents WHERE auto_lease"))
		w.Owner.Events("org.auto_lease_restored", "").Is(200, honest.ID)
		require.False(t, w.Owner.Needs("auto_lease_stopped"))

		culprit.Update(`"is_active":true`)
		require.True(t, w.Owner.Needs("auto_lease_stopped"))
		w.Owner.Post("/v1/org/auto-lease/keep-off", "").Is(204)
		w.Owner.Post("/v1/org/auto-lease/restore", "").Is(200, `"agent_ids":[]`)
	})
}

func TestAStalePageDoesNotUndoALaterRevokingOfEverything(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g, owner := w.WalletAgent("none", ""), w.Browse(harness.OwnerEmail)
		revokeAndLook := func() string {
			w.Owner.Post("/v1/org/bankr-keys/revoke-all", "").Is(200)
			return regexp.MustCompile(`/auto-lease/restore\?[^"]+`).FindString(owner.Get("/").Body)
		}
		stale := revokeAndLook()
		g.Update(`"auto_lease":true`)
		w.Pass(time.Second)
		fresh := revokeAndLook()
		owner.Submit(stale).Is(409)
		require.Zero(t, w.Rows("agents WHERE auto_lease"))
		owner.Submit(fresh).Is(200, "back on for 1 agent")
	})
}
