package leases_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestABorrowerReachesOnlyItsOwnWalletsAndNeverThePartnerKey(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind)
		var askedAbout harness.Transcript
		w.InFrontOfBankr(func(r *http.Request) { fmt.Fprintln(&askedAbout, r.Method, r.URL.Path) }).Started()
		red, blue := w.NewTeam("red", "wlt_red", "wlt_red2"), w.NewTeam("blue", "wlt_blue")
		g := red.LeasingAgent("")
		require.Equal(t, "wlt_red", w.KeyOf(g.Lease("")).WalletID)
		red.Post(g.LeasePath(), `{"wallet_id":"wlt_red2"}`).Is(201)

		for _, wallet := range []string{"wlt_blue", sandbox.WalletID, "wlt_unlent"} {
			red.Post(g.LeasePath(), `{"wallet_id":%q}`, wallet).Is(403, "not lent to this organisation")
			red.LeasingAgent(fmt.Sprintf(`"bankr_wallet_id":%q`, wallet)).TryLease("").Is(403, "not lent")
			red.Put("/v1/org/bankr-config", `{"default_wallet_id":%q}`, wallet).Is(403, "not lent")
			w.Exec("UPDATE organizations SET default_wallet_id = ? WHERE id = ?", wallet, red.ID)
			g.TryLease("").Is(403, "not lent")
			red.Post(g.Path+"/wallet/refresh", "").Is(403)
			w.Browse(red.Email).Submit("/settings/bankr/test").Is(403)
		}
		red.Post(g.Path+"/wallet", "").Is(400, "ask the operator")
		require.Equal(t, `["wlt_red","wlt_red2"]`, red.Get("/v1/org/bankr-wallets").Is(200).Text("wallets.#.wallet_id"))
		red.Get("/v1/org/bankr-config").Is(200, `"partner_key_prefix":""`, `"using_platform_fallback":true`)
		require.Zero(t, w.Rows("partner_keys WHERE org_id = ?", red.ID))

		// A start looks at every wallet that any setting names.
		w.Server.Stop()
		w.Started().ReconcileTwice()
		require.NotContains(t, askedAbout.String(), "wlt_unlent")
		require.NotContains(t, askedAbout.String(), "/partner/wallets\n")
		require.Equal(t, "healthy", w.Health())

		// Nor does a copy of the partner key open another's wallet.
		blue.Put("/v1/org/bankr-config", `{"partner_key":%q}`, sandbox.PartnerKey).Is(200)
		blue.Post(blue.NewAgent("").LeasePath(), `{"wallet_id":"wlt_red"}`).Is(403)
		w.Owner.Post(w.Owner.NewAgent("").LeasePath(), `{"wallet_id":"wlt_red"}`).Is(403, "lent to another organisation")
	})
}

func TestAWalletIsLentToOneOrganisationAndOnlyIfNobodyElseUsesIt(t *testing.T) {
	harness.AlwaysOnBoth(t, func(t *testing.T, w *harness.World) {
		teams := []harness.Team{w.NewTeam("red"), w.NewTeam("blue")}
		owners := []harness.Actor{w.Owner, w.NewPerson("owner").Actor}
		statuses := harness.AtOnce(2, func(i int) int { return owners[i].Put(teams[i].Path+"/wallets/wlt_one", "").Status })
		require.ElementsMatch(t, []int{200, 409}, statuses)

		lend := func(wallet string) harness.Answer { return w.Owner.Put(teams[0].Path+"/wallets/"+wallet, "") }
		lend(sandbox.WalletID).Is(409, "own default wallet")
		lend(strings.ToUpper(sandbox.WalletID)).Is(409, "own default wallet")
		w.Owner.Put(teams[slices.Index(statuses, 409)].Path+"/wallets/wlt_ONE", "").Is(409, "two never share")
		lend("%20").Is(400, "required")
		g := w.AgentWithLease(`"bankr_wallet_id":"wlt_two"`)
		lend("wlt_two").Is(409, "is the wallet of agent")
		g.Update(`"bankr_wallet_id":""`)
		lend("wlt_two").Is(409, "alive")
		g.Post(g.Path+"/bankr-keys/revoke-all", "").Is(200)
		harness.Eventually(t, "it can be lent", func() bool { return lend("wlt_two").Status == 200 })
		require.Regexp(t, "^0x", w.Owner.Post(teams[1].Path+"/wallets", "").Is(200).Text("wallets|@reverse|0.evm_address"))
		w.Owner.Get("/v1/org/bankr-wallets").Is(200, `"lent_to":"blue"`)
	})
}

func TestTakingAWalletBackEndsItsLeasesEvenThoseBeingMade(t *testing.T) {
	harness.AlwaysOnBoth(t, func(t *testing.T, w *harness.World) {
		team := w.NewTeam("red", "wlt_red", "wlt_kept")
		g := team.LeasingAgent(`"bankr_api_access":"approve"`)
		live, kept := g.Lease(""), team.Post(g.LeasePath(), `{"wallet_id":"wlt_kept"}`).Is(201).Text("lease_id")
		approval := g.Held(harness.TransferPath, harness.TransferBody)
		team.Approve(approval)
		gate := w.NewGate()
		w.Fail(sandbox.Create, sandbox.Fault{Done: gate.Hold})
		answered := make(chan harness.Answer, 1)
		go func() { answered <- team.Post(g.LeasePath(), "") }()
		harness.Receive(t, "Bankr makes a key", gate.Reached)

		w.Owner.Delete(team.Path + "/wallets/wlt_red").Is(200)
		gate.Open()
		harness.Receive(t, "it is answered", answered).Is(403, "wallet_taken_back")
		harness.Eventually(t, "only the other wallet's key lives", func() bool { return len(w.Bankr.LiveKeys()) == 1 })
		require.True(t, w.KeyOf(kept).Active)
		g.AwaitStatus(live, "revoked")
		g.TryLease("").Is(400, "no wallet is named")
		team.Post(g.LeasePath(), `{"wallet_id":"wlt_red"}`).Is(403)
		team.Get(approval).Is(200, `"status":"cancelled"`)
		require.NotContains(t, w.Owner.Events("", "").Body, g.ID, "nothing of the borrower's agents is in the operator's log")
		w.Owner.Delete(team.Path + "/wallets/wlt_red").Is(404)
		w.Owner.Delete(team.Path + "/wallets/wlt_kept").Is(200)
		g.TryLease("").Is(400, "ask the operator")
	})
}

func TestALentWalletIsReconciledForTheOperatorAndNoKeyIsRevokedForAnother(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		team := w.NewTeam("red", "wlt_red")
		g := team.LeasingAgent("")
		live, killed, settled := g.Lease(`{"ttl_seconds":86400}`), g.Lease(`{"ttl_seconds":86400}`), g.Lease("")
		byHand := w.Bankr.AddKey("wlt_red", "")
		w.Bankr.Kill(w.KeyOf(killed).ID)
		w.Fail(sandbox.Revoke, sandbox.Fault{Status: http.StatusBadGateway})
		g.Delete(g.KeyPath(settled)).Is(204)
		team.Post(harness.UnconfirmedPath+"/"+settled+"/settle", "").Is(403, "only the operator")
		w.NewTeam("blue").Post(harness.UnconfirmedPath+"/"+settled+"/settle", "").Is(404)
		w.AwaitAttention("keys_unconfirmed")
		require.NotContains(t, w.Owner.Get(harness.UnconfirmedPath).Is(200, settled).Body+w.Browse(harness.OwnerEmail).Get("/").Is(200, settled).Body, g.ID)
		w.Owner.Post(harness.UnconfirmedPath+"/"+settled+"/settle", "").Is(204)
		w.Bankr.SetFaults(nil)

		suspect := w.AwaitSuspect()
		team.Get(harness.SuspectsPath).Is(200, `"suspects":[]`)
		team.Post(harness.SuspectsPath+"/"+suspect+"/revoke", "").Is(404)
		w.Hurry("the key that was settled too soon is dead", func() bool { return !w.KeyOf(settled).Active && g.Field(killed, "end_reason") == "killed_at_bankr" })
		require.Zero(t, w.Rows("stray_keys WHERE bankr_key_id <> ?", byHand.ID), "it was revoked as its own lease's")
		require.True(t, w.KeyOf(live).Active)
	})
}

func TestABorrowersLostKeyDiesAfterTheWalletIsTakenBackAndThePartnerKeyRemoved(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind)
		team := w.Use(w.Start("api")).NewTeam("red", "wlt_red")
		g := team.LeasingAgent("")
		g.Lease("")
		w.Fail(sandbox.Create, sandbox.Fault{Lose: true})
		g.TryLease("").Is(502)
		w.Bankr.SetFaults(nil)
		w.Owner.Delete(team.Path + "/wallets/wlt_red").Is(200)
		require.Len(t, w.Bankr.LiveKeys(), 2)
		w.Server.Stop()
		w.Set("BANKR_PARTNER_KEY", "").Started()
		w.Hurry("both keys are dead", w.NoKeyLives)
	})
}
