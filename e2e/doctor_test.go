package e2e

import (
	"maps"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/store/storetest"
)

func TestTheDoctorTriesBankrAndCleansUp(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := newWorld(t, kind)
		require.Contains(t, w.succeed(w.env, "", "doctor"), "the master key opens")
		require.Empty(t, w.bankr.Keys())
		require.Regexp(t, `(?s)ok +the list has names.*ok +the gateway answers 401.*shows the revoked key as inactive`, w.succeed(w.env, "", "doctor", "--bankr"))
		w.bankr.SetQuirks(sandbox.Quirks{HideNames: true, HideDead: true})
		require.Regexp(t, `(?s)note +the list has no names.*note +the list drops dead keys`, w.succeed(w.env, "", "doctor", "--bankr"))
		w.bankr.SetQuirks(sandbox.Quirks{})
		w.fail(sandbox.Create, sandbox.Fault{Lose: true})
		require.Equal(t, 1, w.execute(w.env, "", "doctor", "--bankr").code)
		require.Equal(t, []int{3, 0}, []int{len(w.bankr.Keys()), len(w.bankr.LiveKeys())})

		w.fail(sandbox.Revoke, sandbox.Fault{Status: 404})
		require.Contains(t, w.execute(w.env, "", "doctor", "--bankr").out, "delete the key "+w.bankr.LiveKeys()[0].ID)
		wrong := maps.Clone(w.env)
		wrong["KEYVEND_MASTER_KEY"] = keyring.GenerateMasterKey().Reveal()
		require.Contains(t, w.execute(wrong, "", "doctor").out, "FAIL  KEYVEND_MASTER_KEY")
	})
}

func TestAServerSparesTheDoctorsKeyButRemovesItIfTheDoctorIsKilled(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		// The server's clock starts behind, so that hurrying it leaves the doctor's claim standing.
		w := newWorld(t, kind)
		w.pass(-24 * time.Hour)
		lists := w.count(sandbox.List, sandbox.Fault{})
		w.started()
		eventually(t, "the start's own reconciliation has its list", func() bool { return lists.Load() > 0 })
		w.owner.leasingAgent(`"bankr_wallet_id":"wlt_busy"`).lease(`{"ttl_seconds":86400}`)

		atGateway := w.newGate()
		w.fail(sandbox.Gateway, sandbox.Fault{Done: atGateway.hold})
		for _, wallet := range []string{sandbox.WalletID, "wlt_unknown"} {
			doctor := w.command(w.env, "doctor", "--bankr", "--wallet", wallet)
			require.NoError(t, doctor.Start())
			receive(t, "the doctor tries its key", atGateway.reached)
			require.NoError(t, doctor.Process.Kill())
			require.Error(t, doctor.Wait())
		}
		w.pass(10 * time.Minute)
		w.reconcileTwice()
		require.Len(t, w.bankr.LiveKeys(), 3)

		w.pass(25 * time.Hour)
		eventually(t, "all three keys are dead", w.noKeyLives)
	})
}
