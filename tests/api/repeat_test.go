package api_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestAnIdempotencyKeyMakesOneAgentAndShowsItsKeyOnce(t *testing.T) {
	harness.AlwaysOnBoth(t, func(t *testing.T, w *harness.World) {
		admins := []harness.Actor{w.Owner.With("Idempotency-Key", "scout"), w.NewPerson("admin").With("Idempotency-Key", " scout")}
		bodies := []string{`{"name":"scout","allow_leasing":true}`, `{ "allow_leasing": true, "name": "scout" }`}
		answers := harness.AtOnce(6, func(i int) harness.Answer { return admins[i%2].Post("/v1/agents", bodies[i%2]) })
		var kinds []string
		for _, answer := range answers {
			require.Equal(t, answers[0].Text("agent.id"), answer.Is(201).Text("agent.id"))
			kinds = append(kinds, fmt.Sprintf("key %t, replayed %q", answer.Text("api_key") != "", answer.Header.Get("Idempotent-Replayed")))
		}
		require.Equal(t, map[string]int{`key true, replayed ""`: 1, `key false, replayed "true"`: 5}, harness.Tally(kinds))
		require.Equal(t, 1, w.Rows("policies"))
		require.Equal(t, 1, w.Owner.Events("agent.created", "").Number("count"))

		admins[0].Post("/v1/agents", `{"name":"other"}`).Is(409, "different request")
		w.NewPerson("member").With("Idempotency-Key", "scout").Post("/v1/agents", bodies[0]).Is(403)
		w.Stranger().With("Idempotency-Key", "scout").Post("/v1/agents", bodies[0]).Is(201, "ocv_")
		w.Owner.Delete("/v1/agents/" + answers[0].Text("agent.id")).Is(204)
		admins[0].Post("/v1/agents", bodies[0]).Is(201, "ocv_")
	})
}

func TestAnIdempotencyKeyMakesOnePolicy(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g, vault, owner := w.Owner.NewAgent(""), w.Owner.NewVault(), w.Owner.With("Idempotency-Key", "reading")
		const policy = `{"principal_type":"agent","principal_id":%q,"secret_path_pattern":"a/*","permissions":["read"]}`
		first := owner.Post(vault+"/policies", policy, g.ID).Is(201)
		again := owner.Post(vault+"/policies", policy, g.ID).Is(201, first.Text("id"))
		require.Equal(t, "true", again.Header.Get("Idempotent-Replayed"))
		owner.Post(w.Owner.NewVault()+"/policies", policy, g.ID).Is(409, "different request")
		require.Equal(t, 1, w.Rows("policies"))
	})
}

func TestAnUpdateThatChangesNothingWritesNoEvent(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g := w.Owner.LeasingAgent("")
		destination := w.Owner.AddDestination("slack", w.NewChat("slack").URL, "")
		for _, update := range []struct{ method, path, body string }{
			{"PATCH", g.Path, `{"description":"scouts","shroud_config":{"daily_budget_usd":5}}`},
			{"PUT", g.Policy, `{"permissions":["write","read"],"expires_at":"2099-01-01T00:00:00.5Z"}`},
			{"PUT", g.Policy, `{"expires_at":"2099-01-01T00:00:00.7Z"}`},
			{"PUT", g.Policy, `{"expires_at":null}`},
			{"PUT", "/v1/org/budget", `{"daily_budget_usd":20}`},
			{"PUT", "/v1/org/bankr-config", fmt.Sprintf(`{"partner_key":%q}`, sandbox.PartnerKey)},
			{"DELETE", "/v1/org/bankr-config", ""},
			{"PUT", "/v1/org/prices", `{"model":"own","input_usd":1,"output_usd":2}`},
			{"PUT", "/v1/org/shroud-settings", `{"require_attested":true}`},
			{"PATCH", destination, `{"name":"ops"}`},
		} {
			before := w.Rows("audit_events")
			for range 2 {
				require.Less(t, w.Owner.Do(update.method, update.path, update.body).Status, 300, update)
				require.Equal(t, before+1, w.Rows("audit_events"), update)
			}
		}
	})
}
