package api_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestTheChecklistLeadsToABudgetAFirstCallAndANotice(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		owner := w.Browse(harness.OwnerEmail)
		left := func() (links []string) {
			_, list, _ := strings.Cut(owner.Get("/").Is(200).Body, `<ol class="steps"`)
			list, _, _ = strings.Cut(list, "</ol>")
			for _, found := range regexp.MustCompile(`href="([^"]+)"`).FindAllStringSubmatch(list, -1) {
				links = append(links, found[1])
			}
			return links
		}
		require.Equal(t, []string{"/settings", "/agents/new", "/agents", "/settings/notices"}, left())
		g := w.Owner.NewAgent(`"allow_leasing":true,"auto_lease":true`)
		w.As(g.Key).Chat().Is(200)
		g.AwaitCalls(1)
		require.Equal(t, []string{"/settings/spend", "/settings/notices"}, left())

		g.Update(`"shroud_config":{"daily_budget_usd":5}`)
		destination := w.Owner.AddDestination("slack", w.NewChat("slack").URL, "")
		require.Equal(t, []string{"/settings/notices"}, left())
		w.Owner.Post(destination+"/test", "").Is(200)
		require.Empty(t, left())

		w.Owner.Delete(destination).Is(204)
		require.NotEmpty(t, left())
		for range 2 {
			owner.Submit("/checklist/hide").Is(200)
			require.Empty(t, left())
		}
	})
}

func TestANewAgentMayLeaseOnlyIfThatIsAskedFor(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		for _, fields := range []string{"", `"auto_lease":true`, `"auto_lease":true,"allow_leasing":false`} {
			w.As(w.Owner.NewAgent(fields).Key).Chat().Is(401)
		}
		w.Owner.Post("/v1/agents", `{"name":"x","allow_leasing":true,"token_ttl_seconds":-1}`).Is(400)
		w.Browse(harness.OwnerEmail).Submit("/agents", "name", "unticked", "daily_budget_usd", "5").Is(200)
		require.Zero(t, w.Rows("policies"))

		g := w.Owner.NewAgent(`"allow_leasing":true`)
		g.Exchange().Lease("")
		require.Equal(t, 1, w.Owner.Get("/v1/audit/events?action=policy.created&agent_id="+g.ID).Number("count"))
		w.Owner.Patch(g.Path, `{"allow_leasing":false}`).Is(400, "only for a new agent")
	})
}
