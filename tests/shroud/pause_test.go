package shroud_test

import (
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestAPauseStopsEveryKeySourceOnEveryServerAndResumingChangesNoSetting(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind)
		messages := w.Webhook()
		first, other := w.Started().Server, w.Start("shroud")
		auto, member, stranger := w.Owner.LeasingAgent(`"auto_lease":true`), w.NewPerson("member"), w.Stranger().NewAgent("")
		auto.Chat().Is(200)
		static := w.Bankr.AddKey("wlt_static", "static").Secret
		vault, onVault := w.Owner.NewVault(), w.Owner.NewAgent("")
		w.Owner.Put(vault+"/secrets/providers/bankr/api-key", `{"value":%q}`, static).Is(201)
		onVault.Grant(vault, "providers/**", "read", "")
		callers := []harness.Actor{auto.Actor, onVault.Exchange().Actor, w.Owner.NewAgent("").With("X-Shroud-Api-Key", static)}

		gate, cut := w.NewGate(), make(chan harness.Answer, len(callers))
		w.Fail(sandbox.Gateway, sandbox.Fault{Done: gate.Hold})
		for _, caller := range callers {
			go func() { cut <- caller.At(other).Chat() }()
			harness.Receive(t, "the call is at Bankr", gate.Reached)
		}
		member.Post("/v1/org/pause", `{"reason":" a leak "}`).Is(200, `"paused":true`, `"revoked":1`, `"reason":"a leak"`)
		member.Post("/v1/org/pause", `{"reason":"again"}`).Is(200, `"reason":"a leak"`)
		for range callers {
			harness.Receive(t, "the call is cut", cut).Is(403, "paused")
		}
		gate.Open()
		require.Equal(t, `["org.paused",1]`, harness.Receive(t, "it is announced", messages).Get("[type,data.count]").Raw)
		w.AwaitDead(auto.Leases().Text("leases.0.id"))

		first.Stop()
		w.Started()
		for _, caller := range callers {
			caller.Chat().Is(403, "paused")
			caller.Get("/v1/models").Is(403, "paused")
		}
		auto.TryLease("").Is(403, "paused")
		w.Owner.Post(auto.LeasePath(), "").Is(403, "paused")
		stranger.With("X-Shroud-Api-Key", static).Chat().Is(200)

		member.Post("/v1/org/resume", "").Is(403)
		w.Owner.Post("/v1/org/resume", "").Is(200, `"paused":false`)
		for _, caller := range callers {
			caller.Chat().Is(200)
		}
		require.Equal(t, "org.resumed", harness.Receive(t, "it is announced", messages).Get("type").Str)
		require.Equal(t, `["org.resumed","org.paused"]`, w.Owner.Get("/v1/audit/events?action=org.").Text(`events.#(action!="org.created")#.action`))
	})
}

func TestNoLeaseSlipsPastAPause(t *testing.T) {
	harness.AlwaysOnBoth(t, func(t *testing.T, w *harness.World) {
		agents := make([]*harness.Agent, 8)
		for i := range agents {
			agents[i] = w.Owner.LeasingAgent("")
		}
		for range 5 {
			harness.AtOnce(len(agents)+1, func(i int) int {
				if i == len(agents) {
					return w.Owner.Post("/v1/org/pause", "").Status
				}
				return agents[i].TryLease("").Status
			})
			require.Zero(t, w.Rows("leases WHERE status IN ('pending', 'active')"))
			harness.Eventually(t, "the keys are dead", w.NoKeyLives)
			w.Owner.Post("/v1/org/resume", "").Is(200)
		}
	})
}

func TestAStalePageCannotEndANewerPause(t *testing.T) {
	w := harness.OnSQLite(t)
	browser := w.Browse(harness.OwnerEmail)
	button := func() string {
		w.Owner.Post("/v1/org/resume", "").Is(200)
		w.Owner.Post("/v1/org/pause", "").Is(200)
		return regexp.MustCompile(`/resume\?seen=\d+`).FindString(browser.Get("/").Is(200).Body)
	}
	stale, fresh := button(), button()
	browser.Post(stale, "").Is(409, "paused the organisation again")
	w.Owner.Get("/v1/org/status").Is(200, `"paused":true`)
	browser.Post(fresh, "").Is(200)
	w.Owner.Get("/v1/org/status").Is(200, `"paused":false`)
}
