package shroud_test

import (
	"io"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func answerWith(w *harness.World, usage string, header ...string) {
	w.GatewayAnswers(func(out http.ResponseWriter, _ *http.Request) {
		for pair := range slices.Chunk(header, 2) {
			out.Header().Set(pair[0], pair[1])
		}
		_, _ = io.WriteString(out, `{"usage":{`+usage+`}}`)
	})
}

func TestEachKindOfTokenHasItsPriceAndBankrsOwnFigureCountsIfHigher(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.AgentWithLease("")
	const cached = `"input_tokens":1000,"cache_read_input_tokens":1000,"cache_creation_input_tokens":1000,"output_tokens":1000`
	for i, usage := range []string{cached, cached + `,"cost":0.001`, cached + `,"cost":0.5`, cached + `,"cost":"9"`} {
		answerWith(w, usage)
		g.ChatWith("Sandbox-20260101:zdr").Is(200)
		g.KeepOrder(i + 1)
	}
	answerWith(w, cached)
	g.ChatWith("sandbox-unpriced").Is(200)
	require.Equal(t, "[null,0.02205,0.5,0.02205,0.02205]", g.AwaitCalls(5).Text("events.#.cost_usd"))
	require.Equal(t, "[0.56615,1]", g.Usage("[cost_usd,unpriced_requests]"))
	require.Equal(t, "[0.56615,1]", w.Owner.Get("/v1/org/budget").Text("[spent_this_month_usd,unpriced_requests_this_month]"))
	require.Equal(t, "[0.56615,0.56615]", w.Owner.Get("/v1/org/usage?days=2").Text("[days.1.cost_usd,models_this_month.0.cost_usd]"))
}

func TestUnderABudgetACallNeedsAPriceAndStoredPricesOutliveBankrsFailure(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g := w.Owner.LeasingAgent(`"auto_lease":true,"shroud_config":{"daily_budget_usd":5}`)
		g.Token = g.Key
		w.Fail(sandbox.Models, sandbox.Fault{Status: 503})
		g.Chat().Is(403, "prices cannot be read", "503")
		readings := w.CountCalls(sandbox.Models, sandbox.Fault{})
		w.Pass(6 * time.Second)
		g.Chat().Is(200)
		for range 5 {
			g.ChatWith("sandbox-unpriced").Is(403, "has no price", "keyvend price set")
		}
		require.EqualValues(t, 1, readings.Load())
		g.Post("/v1/images/generations", `{"model":"sandbox-unpriced"}`).Is(403, "has no price")

		w.Owner.Put("/v1/org/prices", `{"model":"sandbox","input_usd":0,"output_usd":0}`).Is(409, "Bankr lists")
		w.Owner.Put("/v1/org/prices", `{"model":"sandbox-unpriced","input_usd":1}`).Is(400, "both")
		w.Owner.Put("/v1/org/prices", `{"model":" Sandbox-Unpriced ","input_usd":"$1","output_usd":2}`).Is(200)
		w.Owner.Put("/v1/org/prices", `{"model":"sandbox","image_usd":0.04}`).Is(200)
		require.NotContains(t, w.Stranger().Get("/v1/org/prices").Is(200).Body, "operator")
		g.ChatWith("sandbox-unpriced").Is(200)
		g.Post("/v1/images/generations", `{"model":"sandbox","n":2}`).Is(200)
		g.AwaitSpent("0.080133")
		w.Owner.Delete("/v1/org/prices?model=sandbox-unpriced").Is(204)
		g.ChatWith("sandbox-unpriced").Is(403)

		w.Fail(sandbox.Models, sandbox.Fault{Answer: func(out http.ResponseWriter, _ *http.Request) {
			_, _ = io.WriteString(out, `{"data":[{"id":"new","pricing":{"input":1,"output":1}},{"id":"sandbox"}]}`)
		}})
		w.Pass(2 * time.Minute)
		for _, model := range []string{"new", "sandbox", "sandbox-large"} {
			g.ChatWith(model).Is(200)
		}

		w.Fail(sandbox.Models, sandbox.Fault{Status: 500})
		w.Pass(2 * time.Hour)
		g.At(w.Start("shroud")).Chat().Is(200)
	})
}

func TestImagesArePricedByTheTokenUnlessAnAdminHasPricedEach(t *testing.T) {
	w := harness.OnSQLite(t)
	w.AtNoon()
	g := w.AgentWithLease(`"shroud_config":{"daily_budget_usd":1}`)
	g.Post("/v1/images/generations", `{"model":"sandbox-image","n":2}`).Is(200)
	g.AwaitSpent("0.09606") // 12 tokens at $5 and 3,200 at $30
	w.Owner.Get("/v1/org/prices").Is(200, `"image_output_usd":30`)
	w.Owner.Put("/v1/org/prices", `{"model":"sandbox-image","image_usd":0.01}`).Is(200)
	g.Post("/v1/images/generations", `{"model":"sandbox-image"}`).Is(200)
	g.AwaitSpent("0.10606")
}

func TestAModelThatAToolOrAPromptNamesPassesTheListsAndIsPricedAsItself(t *testing.T) {
	w := harness.OnSQLite(t)
	w.AtNoon()
	const advised = `{"model":"sandbox","tools":[{"type":"advisor_20260301","name":"advisor","model":%q}]}`
	listed := w.WalletAgent("read", `,"shroud_config":{"allowed_models":["sandbox"]}`)
	listed.Post("/v1/messages", advised, "sandbox-large").Is(403, "may not use the model sandbox-large")
	listed.Post("/agent/prompt", `{"prompt":"a","maxMode":{"enabled":true,"model":"sandbox-large"}}`).Is(403, "may not use the model sandbox-large")
	listed.Post("/agent/prompt", `{"prompt":"a","maxMode":{"enabled":true}}`).Is(403, "maxMode.model")
	listed.Post("/agent/prompt", `{"prompt":"a","maxMode":{"enabled":true,"model":"sandbox"}}`).Is(202)

	g := w.AgentWithLease(`"shroud_config":{"daily_budget_usd":1}`)
	g.Post("/v1/messages", advised, "sandbox-unpriced").Is(403, "sandbox-unpriced has no price")
	answerWith(w, `"input_tokens":1000,"output_tokens":100,"iterations":[{"type":"advisor_message","model":"sandbox-large-20260101","input_tokens":100000,"output_tokens":1000}]`)
	g.Post("/v1/messages", advised, "sandbox-large").Is(200)
	g.AwaitSpent("1.5795")
	g.Chat().Is(429, "budget_exceeded")
}

func TestAModelIsRefusedUnderEveryNameAndByEveryWay(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.AgentWithLease(`"shroud_config":{"allowed_models":["sandbox*","old"],"denied_models":["sandbox-large"]}`)
	sent := w.CountCalls(sandbox.Gateway, sandbox.Fault{})
	for _, name := range []string{"other", "sandbox-large", " SANDBOX.large ", "bankr/sandbox-large-20260101[1m]:private", "sandbox-large:new", "sandbox/other"} {
		g.ChatWith(name).Is(403, "may not use")
		g.With("X-Shroud-Model", name).Post("/zdr/messages", `{"max_tokens":5}`).Is(403, "may not use")
	}
	g.Post("/v1/images/generations", `{}`).Is(403, "name its one model")
	g.Post(harness.ChatPath, `{"model":"sandbox","models":["sandbox-large"]}`).Is(403, "name its one model")
	require.Zero(t, sent.Load())
	require.Equal(t, `["sandbox","sandbox-unpriced","sandbox-image"]`, g.Get("/models").Is(200).Text("data.#.id"))

	answerWith(w, `"prompt_tokens":1,"completion_tokens":1`, "X-Model-Replacement", "sandbox-large")
	require.NotContains(t, g.ChatWith("old").Is(403, "sandbox-large").Body, "usage")
	sent = w.CountCalls(sandbox.Gateway, sandbox.Fault{})
	g.ChatWith("old").Is(403)
	require.Zero(t, sent.Load())
}
