package api_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

const destinations = "/v1/org/notifications"

func TestADestinationIsTestedChangedAndRemovedAndItsURLNeverComesBack(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		chat := w.NewChat("slack")
		added := w.Owner.Post(destinations, `{"kind":" Slack","url":" %s\n","events":["Budget.Spent"]}`, chat.URL).Is(201, `"name":"Slack"`, `"events":["budget.spent"]`, `"last_success_at":null`)
		path := destinations + "/" + added.Text("id")
		w.Owner.Post(path+"/test", "").Is(200, `"delivered":true`, `"answer":"ok"`, "which no phone can open")
		require.Contains(t, <-chat.Shown, "This is a test")

		chat.AnswerWith(func(out http.ResponseWriter, r *http.Request) { http.Error(out, "no_service at "+r.URL.Path, 404) })
		w.Pass(time.Second)
		refused := w.Owner.Post(path+"/test", "").Is(200, `"delivered":false`, `"status":404`, "no_service at /services/[hidden]")
		listed := w.Owner.Get(destinations).Is(200, "it answered 404: no_service")
		require.NotEmpty(t, listed.Text("destinations.0.last_success_at"))
		status := w.AwaitAttention("destination_failing").Is(200, "The last notice to Slack did not arrive")
		require.Equal(t, "healthy", w.Health())

		chat.AnswerWith(func(out http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(out, "<html>Welcome</html>") })
		w.Pass(time.Second)
		w.Owner.Post(path+"/test", "").Is(200, `"delivered":false`, `"status":200`)

		w.Owner.Patch(path, `{"url":%q}`, chat.URL).Is(400, "cannot be changed")
		w.Owner.Patch(path, `{"name":%q}`, chat.URL).Is(400, "must not hold a URL")
		w.Owner.Patch(path, `{"events":["budget"]}`).Is(400, "budget.spent")
		w.Owner.Patch(path, `{"name":"ops"}`).Is(200, `"events":["budget.spent"]`)
		w.Owner.Patch(path, `{"events":[]}`).Is(200, `"name":"ops"`, `"events":[]`)
		page := w.Browse(harness.OwnerEmail).Get("/settings/notices").Is(200, "ops", "&lt;html&gt;Welcome")
		w.Owner.Delete(path).Is(204)
		w.Owner.Post(path+"/test", "").Is(404)
		require.False(t, w.Owner.Needs("destination_failing"))

		events := w.Owner.Get("/v1/audit/events?action=destination").Is(200, "destination.added", "destination.updated", "destination.removed")
		for _, answer := range []harness.Answer{added, refused, listed, status, page, events} {
			require.NotContains(t, answer.Body, "marker-hook")
		}
	})
}

func TestAStoredWebhookIsSignedWithASecretThatIsShownOnce(t *testing.T) {
	w := harness.OnSQLite(t)
	var header http.Header
	var body []byte
	hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		header = r.Header
		body, _ = io.ReadAll(r.Body)
	}))
	t.Cleanup(hook.Close)
	added := w.Owner.Post(destinations, `{"kind":"webhook","url":%q}`, hook.URL+"/marker-hook").Is(201)
	w.Owner.Post(destinations+"/"+added.Text("id")+"/test", "").Is(200, `"delivered":true`)
	hook.Close()
	verifier, err := standardwebhooks.NewWebhook(added.Text("signing_secret"))
	require.NoError(t, err)
	require.NoError(t, verifier.Verify(body, header))
	require.NotContains(t, w.Owner.Get(destinations).Body, "whsec_")
	w.Owner.Post(destinations+"/"+added.Text("id")+"/test", "").Is(200, `"status":0`, "it refused the connection")
}

func TestTheWebhookOfTheSettingsIsListedAndTestedButNotChanged(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind)
		messages := w.Webhook()
		w.Started().Owner.Post(destinations+"/environment/test", "").Is(200, `"delivered":true`)
		require.Equal(t, "test", (<-messages).Get("type").Str)
		require.NotEmpty(t, w.Owner.Get(destinations).Is(200, `"from_environment":true`).Text("destinations.0.last_success_at"))
		w.Owner.Delete(destinations+"/environment").Is(409, "KEYVEND_WEBHOOK_URL")

		stranger := w.Stranger()
		stranger.Get(destinations).Is(200, `"destinations":[]`)
		stranger.Post(destinations+"/environment/test", "").Is(404)
	})
}

func TestOnlyTheOperatorsOrganisationReachesAPrivateAddress(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		chat, stranger := w.NewChat("slack"), w.Stranger()
		for _, host := range []string{"127.0.0.1", "localhost", "[::ffff:127.0.0.1]"} {
			stranger.Post(destinations, `{"kind":"slack","url":%q}`, strings.Replace(chat.URL, "127.0.0.1", host, 1)).Is(400, "private or loopback")
		}

		// As if its name had led to a public address when it was added.
		path := w.Owner.AddDestination("slack", strings.Replace(chat.URL, "127.0.0.1", "localhost", 1), "")
		w.Exec("UPDATE installation SET operator_org_id = ?", stranger.Get("/v1/auth/me").Text("org_id"))
		w.Owner.Post("/v1/org/pause", "").Is(200)
		w.AwaitAttention("destination_failing").Is(200, "private or loopback")
		w.Owner.Post(path+"/test", "").Is(200, `"delivered":false`, "private or loopback")
		require.Empty(t, chat.Arrivals())
		require.False(t, stranger.Needs("job_failing"), "it is not the operator's affair")
	})
}

func TestDestinationsAndTestsAreBounded(t *testing.T) {
	w := harness.OnSQLite(t)
	closed := "http://" + harness.FreeAddress(t)
	var path string
	for range 10 {
		path = w.Owner.AddDestination("webhook", closed, "")
	}
	w.Owner.Get(destinations).Is(200, `"name":"Webhook 10"`)
	w.Owner.Post(destinations, `{"kind":"webhook","url":%q}`, closed).Is(400, "limit of 10")
	harness.Eventually(t, "tests are refused", func() bool { return w.Owner.Post(path+"/test", "").Status == 429 })
}
