package api_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

const hostileName = `,"name":"<!channel> @everyone <@1> [go](https://evil.com) *a* ` + "`b`" + `"`

func TestEachChatHearsWhatAWriteWouldDoAndNothingOfTheAgentsWords(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		var chats []*harness.Chat
		for _, kind := range []string{"slack", "discord", "telegram"} {
			chats = append(chats, w.NewChat(kind))
			w.Owner.AddDestination(kind, chats[len(chats)-1].URL, "")
		}
		budgetsOnly := w.NewChat("slack")
		w.Owner.AddDestination("slack", budgetsOnly.URL, `,"events":["budget.spent"]`)
		w.Stranger().NewAgent("").AskToLease("")

		body := strings.Replace(harness.TransferBody, "{", `{"description":"safe to approve",`, 1)
		approval := w.WalletAgent("approve", hostileName).Held(harness.TransferPath, body)
		link := w.Server.URL + "/approvals/" + harness.IDOf(approval)
		for _, chat := range chats {
			shown := harness.Receive(t, "the notice arrives", chat.Shown)
			require.Contains(t, shown, "Send 5 USDC to "+harness.Alice+" on Base.")
			require.Contains(t, shown, link)
			require.Contains(t, shown, "only on the server's own machine")
			require.Contains(t, shown, "*a* `b`", "it is shown as it was typed")
			require.NotRegexp(t, `@\w|://|\.com|safe to approve`, strings.Replace(shown, link, "", 1))
		}
		require.Equal(t, 3, w.Rows("river_job WHERE kind = 'notice'"))
		w.Browse(harness.OwnerEmail).Get("/approvals/" + harness.IDOf(approval)).Is(200)
		w.Owner.Get(approval).Is(200, `"status":"pending"`)
	})
}

func TestARealNtfyTakesTheNotice(t *testing.T) {
	topic := harness.Ntfy(t) + "/marker-hook"
	w := harness.OnSQLite(t)
	path := w.Owner.AddDestination("ntfy", topic, "")
	w.Owner.Post(path+"/test", "").Is(200, `"delivered":true`, `\"topic\":\"[hidden]\"`)
	approval := w.WalletAgent("approve", hostileName).Held(harness.TransferPath, harness.TransferBody)

	var notice gjson.Result
	harness.Eventually(t, "ntfy has the notice", func() bool {
		answer, err := http.Get(topic + "/json?poll=1&priority=high")
		require.NoError(t, err)
		defer answer.Body.Close()
		lines, _ := io.ReadAll(answer.Body)
		notice = gjson.ParseBytes(lines)
		return notice.Exists()
	})
	require.Contains(t, notice.Get("message").Str, "Send 5 USDC to "+harness.Alice)
	require.Equal(t, w.Server.URL+"/approvals/"+harness.IDOf(approval), notice.Get("click").Str)
	require.False(t, notice.Get("actions").Exists() || notice.Get("attachment").Exists() || notice.Get("content_type").Exists())
}

func TestAnAgentThatAsksTooOftenGetsOneSummary(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind)
		messages := w.Webhook()
		g, vault := w.Started().Owner.NewAgent(`"name":"loop"`), w.Owner.NewVault()
		for i := range 9 {
			g.Ask(vault, strings.Repeat("a", i+1), "read", "").Is(202)
		}
		var topics []string
		for range 6 {
			message := harness.Receive(t, "the next notice arrives", messages)
			topics = append(topics, message.Get("type").Str)
			if message.Get("type").Str == "approval.summary" {
				require.Contains(t, message.Get("text").Str, `Agent "loop" asks for approval too often`)
				require.Equal(t, w.Server.URL+"/approvals", message.Get("data.url").Str)
			}
		}
		require.Equal(t, map[string]int{"approval.requested": 5, "approval.summary": 1}, harness.Tally(topics))
		require.Equal(t, 1, w.Rows("river_job WHERE kind = 'notify' AND state = 'scheduled'"), "the later ones get the next hour's")
	})
}

func TestNoticesKeepToTheServicesRateAndWaitAsLongAsItAsks(t *testing.T) {
	storetest.Long(t, "it waits for turns")
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		w.Start()
		chat := w.NewChat("slack")
		path := w.Owner.AddDestination("slack", chat.URL, "")
		chat.AnswerWith(func(out http.ResponseWriter, _ *http.Request) {
			out.Header().Set("Retry-After", "3")
			out.WriteHeader(http.StatusTooManyRequests)
		})
		began := w.Now()
		w.Owner.Post(path+"/test", "").Is(200, `"status":429`)
		chat.AnswerWith(nil)
		for range 3 {
			w.Owner.NewAgent("").AskToLease("")
		}
		for range 3 {
			harness.Receive(t, "each notice arrives", chat.Shown)
		}
		for i, at := range chat.Arrivals()[1:] {
			require.GreaterOrEqual(t, at.Sub(began), time.Duration(3+i)*time.Second)
		}
	})
}

func TestAChatsOutageIsWaitedOutButItsRefusalIsNotRepeated(t *testing.T) {
	storetest.Long(t, "it waits for a retry")
	w := harness.OnSQLite(t)
	down, gone := w.NewChat("discord"), w.NewChat("discord")
	down.AnswerWith(func(out http.ResponseWriter, _ *http.Request) { out.WriteHeader(http.StatusBadGateway) })
	gone.AnswerWith(http.NotFound)
	w.Owner.AddDestination("discord", down.URL, "")
	w.Owner.AddDestination("discord", gone.URL, "")
	w.Owner.Post("/v1/org/pause", "").Is(200)
	harness.Eventually(t, "it is tried", func() bool { return len(down.Arrivals()) > 0 })
	down.AnswerWith(nil)
	require.Contains(t, harness.Receive(t, "it arrives", down.Shown), "has paused the organisation")
	harness.Eventually(t, "no job is left", func() bool { return w.Rows("river_job WHERE kind = 'notice' AND finalized_at IS NULL") == 0 })
	require.Len(t, gone.Arrivals(), 1)
	require.Zero(t, w.Rows("job_failures"))
}

func TestAnyOrganisationHearsOfItsOwnBudget(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		w.AtNoon()
		w.Owner.AddDestination("slack", w.NewChat("slack").URL, `,"events":["budget.spent"]`)
		w.Exec("UPDATE installation SET operator_org_id = ?", w.Stranger().Get("/v1/auth/me").Text("org_id"))
		w.Owner.Put("/v1/org/bankr-config", `{"partner_key":%q,"default_wallet_id":%q}`, w.Env["BANKR_PARTNER_KEY"], w.Env["BANKR_DEFAULT_WALLET_ID"]).Is(200)
		w.WalletAgent("none", `,"shroud_config":{"daily_budget_usd":0.00001}`).Chat().Is(200)
		harness.Eventually(t, "it is queued for that organisation", func() bool { return w.Rows("river_job WHERE kind = 'notice' AND queue = 'notify_tenants'") == 1 })
	})
}

func TestEachNoticeOfABurstWaitsForItsOwnTurn(t *testing.T) {
	storetest.Long(t, "it waits for turns")
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		chat := w.NewChat("slack")
		w.Owner.AddDestination("slack", chat.URL, "")
		began := w.Now()
		const burst = 5
		for i := range burst {
			w.Owner.NewAgent(fmt.Sprintf(`"name":"agent-%d"`, i)).AskToLease("")
		}
		// A busy machine may make one late, but none may take an earlier one's turn.
		for arrival := range burst {
			_, name, _ := strings.Cut(harness.Receive(t, "the next notice arrives", chat.Shown), "agent-")
			require.GreaterOrEqual(t, chat.Arrivals()[arrival].Sub(began), time.Duration(name[0]-'0')*time.Second)
		}
	})
}

func TestAReceiverThatHangsHoldsOnlyAFewWorkers(t *testing.T) {
	storetest.Long(t, "it waits for turns")
	w := harness.OnSQLite(t)
	hanging, healthy, released := w.NewChat("slack"), w.NewChat("slack"), make(chan struct{})
	defer close(released)
	hanging.AnswerWith(func(http.ResponseWriter, *http.Request) { <-released })
	w.Owner.AddDestination("webhook", hanging.URL, "")
	w.Owner.AddDestination("slack", healthy.URL, "")
	const burst = 5
	for range burst {
		w.Owner.NewAgent("").AskToLease("")
	}
	for range burst {
		harness.Receive(t, "the other destination is served", healthy.Shown)
	}
	tried := len(hanging.Arrivals())
	timedOut := w.Rows("destinations WHERE last_failure_at IS NOT NULL") > 0
	require.True(t, tried <= 3 || timedOut, "%d were under way at once", tried)
}
