package api_test

import (
	"html"
	"net/url"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

// hiddenFields returns the names and values of those in the form that posts to path.
func hiddenFields(t *testing.T, page harness.Answer, path string) (fields []string) {
	form := regexp.MustCompile(`(?s)hx-post="` + path + `".*?</form>`).FindString(page.Is(200).Body)
	for _, found := range regexp.MustCompile(`type="hidden" name="(\w+)" value="([^"]*)"`).FindAllStringSubmatch(form, -1) {
		fields = append(fields, found[1], html.UnescapeString(found[2]))
	}
	require.NotEmpty(t, fields, path)
	return fields
}

// A page may stay open through an upgrade, so its hidden fields keep their meaning.
func TestAFormOfAnEarlierReleaseIsCheckedAsItWasThen(t *testing.T) {
	w := harness.OnSQLite(t)
	owner := w.Browse(harness.OwnerEmail).With("HX-Request", "true")
	role := "/settings/members/" + w.NewPerson("admin").ID + "/role"
	owner.Submit(role, "seen", "role=member", "role", "owner").Is(409)

	w.Owner.Put("/v1/org/budget", `{"daily_budget_usd":3}`).Is(200)
	owner.Submit("/settings/budget", "seen", "daily_budget_usd=2", "daily_budget_usd", "50").Is(409)
	owner.Submit("/settings/budget", "seen", "daily_budget_usd=3&monthly_budget_usd=", "daily_budget_usd", "3", "monthly_budget_usd", "50").Is(200)

	owner.Submit("/settings/bankr", "seen", "", "default_wallet_id", "wlt_first").Is(200)
	seen := url.Values{"updated_at": {w.Owner.Get("/v1/org/bankr-config").Text("updated_at")}}.Encode()
	owner.Submit("/settings/bankr", "seen", seen, "default_wallet_id", "wlt_second").Is(200)
	owner.Submit("/settings/bankr", "seen", seen, "default_wallet_id", "wlt_third").Is(409)
}

func TestNoFormOverwritesAValueThatItsUserHasNotSeen(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g, member, owner := w.Owner.LeasingAgent(""), w.NewPerson("member"), w.Browse(harness.OwnerEmail)
		w.Owner.Put("/v1/org/prices", `{"model":"painter","image_usd":1}`).Is(200)
		for _, form := range []struct {
			page, path, field, first, second string
			rest                             []string
		}{
			{"/settings", "/settings/bankr", "default_wallet_id", "wlt_first", "wlt_second", nil},
			{"/settings", "/settings/members/" + member.ID + "/role", "role", "admin", "owner", nil},
			{"/settings/spend", "/settings/budget", "daily_budget_usd", "1", "2", nil},
			{"/settings/spend?edit=painter", "/settings/prices", "image_usd", "2", "3", []string{"model", "painter"}},
			{g.Policy[3:], g.Policy[3:], "secret_path_pattern", "first/*", "second/*", []string{"permissions", "write"}},
		} {
			opened := func() []string {
				page := owner.Get(form.page)
				return append(hiddenFields(t, page, form.path), form.rest...)
			}
			save := func(fields []string, value string) int {
				return owner.With("HX-Request", "true").Submit(form.path, append(fields, form.field, value)...).Status
			}
			stale := opened()
			require.Equal(t, []int{200, 409, 200}, []int{save(opened(), form.first), save(stale, form.second), save(opened(), form.second)}, form.path)
		}

		vault := w.Owner.NewVault()
		owner.Submit(vault[3:]+"/secrets", "path", "db", "value", "first").Is(200)
		owner.Submit(vault[3:]+"/secrets", "path", "db", "value", "second").Is(409, "already stored")
		w.Owner.Get(vault+"/secrets/db").Is(200, "first")
		owner.Submit(vault[3:]+"/secrets", "path", "db", "value", "second", "replace", "on").Is(200)
		w.Owner.Get(vault+"/secrets/db").Is(200, "second")
	})
}

func TestErrorsSpeakOfMinutesAndButtons(t *testing.T) {
	w := harness.OnSQLite(t)
	g, owner := w.Owner.NewAgent(`"name":"auto_lease","max_lease_ttl_seconds":5400`), w.Browse(harness.OwnerEmail).With("HX-Request", "true")
	agent := "/agents/" + g.ID
	require.Equal(t, `The lease's time may be at most 1 h 30 min: a lease of agent "auto_lease" lives no longer than 1 h 30 min, renewals included.`,
		owner.Submit(agent+"/leases", "ttl", "2h").Is(400).Body)
	require.Equal(t, "The token life must be from 1 s to 24 h, not 48 h.", owner.Submit(agent, "token_ttl_seconds", "2d").Is(400).Body)

	g.Chat().Is(401)
	harness.Eventually(t, "the refusal is logged", func() bool { return w.Owner.Get("/v1/shroud/activity").Text("total") == "1" })
	require.NotContains(t, owner.Get("/calls").Is(200, "its page shows what keeps it from leasing").Body, "/v1/")

	w.Owner.Post("/v1/org/pause", "").Is(200)
	require.NotRegexp(t, "/v1/|`", owner.Submit(agent+"/leases").Is(403, "paused").Body)
}
