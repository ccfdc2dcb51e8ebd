package api_test

import (
	"encoding/base64"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
)

func jwtPart(t *testing.T, token string, part int) gjson.Result {
	text, err := base64.RawURLEncoding.DecodeString(strings.Split(token, ".")[part])
	require.NoError(t, err)
	return gjson.ParseBytes(text)
}

func TestAnAgentsTokenCarriesItsScopesAndEndsWithItsAccess(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g := w.Owner.NewAgent(`"token_ttl_seconds":600`)
		exchange := func() harness.Answer {
			return g.Post("/v1/auth/agent-token", `{"api_key":" %s\n","agent_id":%q}`, g.Key, g.ID)
		}
		exchange().Is(200, `"intents_api":false`, `"vault_ids":[]`, `"expires_in":600`)
		require.Equal(t, "[]", jwtPart(t, g.Token, 1).Get("scopes").Raw)
		g.Allow("").Exchange()
		exchange().Is(200, `"intents_api":true`)
		require.Equal(t, "EdDSA", jwtPart(t, g.Token, 0).Get("alg").Str)
		require.Equal(t, `["agent:`+g.ID+`",["agents/`+g.ID+`/bankr/*"]]`, jwtPart(t, g.Token, 1).Get("[sub,scopes]").Raw)
		g.Post("/v1/auth/agent-token", `{"api_key":%q,"agent_id":%q}`, g.Key, w.Owner.NewAgent("").ID).Is(401)
		w.As(g.Key).Get("/v1/agents/me").Is(401, "exchange it")

		for name, end := range map[string]func(){
			"signing out": func() { g.Delete("/v1/auth/token").Is(204) },
			"its expiry":  func() { w.Pass(602 * time.Second) },
			"a rotation": func() {
				rotated := w.Owner.Post(g.Path+"/rotate-key", "").Is(200).Text("api_key")
				exchange().Is(401)
				g.Key = rotated
			},
			"a deactivation, even one undone": func() {
				g.Update(`"is_active":false`)
				exchange().Is(401, "deactivated")
				g.Update(`"is_active":true`)
			},
		} {
			g.Exchange().Lease("")
			g.Chat().Is(200)
			end()
			require.Equal(t, []int{401, 401}, []int{g.Get("/v1/agents/me").Status, g.Chat().Status}, name)
		}

		lease := g.Exchange().Lease("")
		g.Update(`"expires_at":"` + w.In(time.Minute) + `"`)
		w.Pass(time.Minute)
		g.Get("/v1/agents/me").Is(401, "expired")
		g.AwaitStatus(lease, "revoked")
		require.Equal(t, "agent_expired", g.Field(lease, "end_reason"))
		require.False(t, w.KeyOf(lease).Active)
	})
}
