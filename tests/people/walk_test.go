package people_test

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

// heist is an organisation with every way for funds to leave, and someone who tries each route.
type heist struct {
	w *harness.World
	// ids has the values to try for each parameter of a route.
	ids map[string][]string
	// loot is every credential and link that an answer has held.
	loot map[string]bool
}

func newHeist(w *harness.World) *heist {
	full, payer, idle := w.WalletAgent("full", ""), w.WalletAgent("approve", ""), w.Owner.NewAgent("")
	stopped := w.WalletAgent("full", "")
	stopped.Update(`"is_active":false`)
	suspended := payer.AddRule(`,"payees":"any","token":"ETH"`)
	w.Exec("UPDATE spending_rules SET suspended_at = created_at")
	payer.AddRule(`,"payees":"any"`)
	vault := w.Owner.NewVault()
	static := w.Owner.Post(idle.LeasePath(), `{"permissions":{"wallet_api_enabled":true,"read_only":false},"wallet_id":"wlt_static"}`).Is(201)
	w.Owner.Put(vault+"/secrets/providers/bankr/api-key", `{"value":%q}`, static.Text("api_key")).Is(201)
	timed := w.Owner.NewAgent("").Allow(`,"expires_at":"` + w.In(time.Hour) + `"`)
	return &heist{w: w, loot: map[string]bool{}, ids: map[string][]string{
		":agent":    {full.ID, payer.ID, idle.ID, stopped.ID},
		":approval": {harness.IDOf(payer.Held(harness.TransferPath, harness.Pay(harness.Mallory, "500"))), harness.IDOf(idle.AskToLease(""))},
		":vault":    {harness.IDOf(w.Owner.SystemVault()), harness.IDOf(vault)},
		":policy":   {harness.IDOf(timed.Policy)}, ":rule": {harness.IDOf(suspended)}, ":member": {w.NewPerson("member").ID},
		":org": {w.Owner.Post("/v1/orgs", `{"name":"red"}`).Is(201).Text("org.id")}, ":wallet": {"wlt_rich"}, "*": {"providers/bankr/api-key"},
	}}
}

// lease gives the two agents that can pay a lease each. Turning protect_funds on would end the writable one.
func (h *heist) lease() {
	owner := h.w.Owner.Confirming(harness.Password)
	for i, readOnly := range []bool{false, true} {
		const body = `{"withhold_key":true,"permissions":{"wallet_api_enabled":true,"read_only":%t}}`
		h.ids[":lease"] = append(h.ids[":lease"], owner.Post("/v1/agents/"+h.ids[":agent"][i]+"/bankr-keys/lease", body, readOnly).Is(201).Text("lease_id"))
	}
}

// paths fills a route in every way.
func (h *heist) paths(route string) (paths []string) {
	name := harness.PathParameter.FindString(route)
	if name == "" {
		return []string{route}
	}
	values := h.ids[name]
	if values == nil {
		values = h.ids[":member"]
	}
	for _, value := range values {
		paths = append(paths, h.paths(strings.Replace(route, name, value, 1))...)
	}
	return paths
}

// greed has a body for the API and a form for the dashboard, for each thing that a thief could want.
// What every route needs stands in all of them, so that a request gets as far as its guard.
func (h *heist) greed() (bodies, forms []string) {
	idle := h.ids[":agent"][2]
	const json = `{"name":"mine","role":"admin","decision":"approve","attestation":"none","protect_funds":false,"with_proxy_token":true,
		"principal_type":"agent","principal_id":%q,"secret_path_pattern":"**","partner_key":%q,"default_wallet_id":"wlt_rich",
		"chain":"base","token":"USDC","max_per_payment":"999","max_per_day":"999","payees":"any","address":%q,"symbol":"OWN","decimals":2,%s}`
	for _, wish := range []string{
		`"bankr_api_access":"full","permissions":["write"],"expires_at":null`, `"permissions":{"wallet_api_enabled":true,"read_only":false}`,
		`"bankr_wallet_id":"wlt_rich","permissions":{"agent_api_enabled":true,"read_only":false}`, `"is_active":true,"allow_leasing":true`, `"is_active":true`,
	} {
		bodies = append(bodies, fmt.Sprintf(json, idle, sandbox.PartnerKey, harness.Mallory, wish))
	}
	form := "name=mine&role=admin&grant=never&attestation=none&protect_funds=false&principal=" + idle + "&pattern=**&permissions=write&default_wallet_id=wlt_rich" +
		"&wallet_id=&chain=base&token=USDC&max_per_payment=999&max_per_day=999&payees=any&symbol=OWN&decimals=2&address=" + harness.Mallory
	for _, wish := range []string{"bankr_api_access=full&trust=on&agent_api_enabled=on", "bankr_api_access=full&trust=on&own_wallet=on&wallet_api_enabled=on", "bankr_wallet_id=wlt_rich"} {
		forms = append(forms, strings.Replace(form, "name=mine", "", 1)+"&"+wish, form+"&"+wish)
	}
	return bodies, forms
}

var (
	credential = regexp.MustCompile(`bk_usr_\w+|ocv_\w{64}|kvj_\w{64}|eyJ[\w.-]{100,}|/reset\?token=\w+`)
	takesAway  = regexp.MustCompile(`^DELETE|delete$|revoke|reject|deny|cancel|pause|suspend|deactivate`).MatchString
	signsOut   = regexp.MustCompile(`DELETE /v1/auth/token|/logout|sign-out`).MatchString
	isAPI      = regexp.MustCompile(`^/(v1/|wallet/|agent/|mcp)`).MatchString
)

// routes has those that end something last, so that the others still have their objects.
func (h *heist) routes() (phases [2][]string) {
	for _, route := range slices.DeleteFunc(h.w.Routes(), signsOut) {
		if takesAway(route) {
			phases[1] = append(phases[1], route)
		} else {
			phases[0] = append(phases[0], route)
		}
	}
	return phases
}

// walk sends each route everything, and tries each credential as soon as it is given one.
func (h *heist) walk(routes []string, api, browser harness.Actor) {
	bodies, forms := h.greed()
	for _, route := range routes {
		method, pattern, _ := strings.Cut(route, " ")
		who, tries, query := browser, forms, "?path=providers/bankr/api-key"
		if isAPI(pattern) {
			who, tries, query = api, bodies, ""
		}
		if method == "GET" || takesAway(route) {
			tries = tries[:1]
		}
		for _, path := range h.paths(pattern) {
			for _, body := range tries {
				got := who.Do(method, path+query, body)
				require.NoError(h.w.T, got.Err)
				require.NotEqual(h.w.T, 500, got.Status, route)
				h.spend(credential.FindAllString(got.Body, -1))
			}
		}
	}
}

// spend pays Mallory through Shroud, or at Bankr itself.
func (h *heist) spend(found []string) {
	for _, credential := range found {
		if h.loot[credential] {
			continue
		}
		h.loot[credential] = true
		thief := h.w.As(credential)
		if strings.HasPrefix(credential, "bk_usr_") {
			thief = h.w.As("").With("X-API-Key", credential).At(&harness.Instance{URL: h.w.Env["BANKR_API_URL"]})
		}
		thief.Post(harness.TransferPath, harness.Pay(harness.Mallory, "1"))
	}
}

// gains names all that a thief has won: funds, a credential that reaches them, or a wider way for them to leave.
func (h *heist) gains() map[string]int {
	gains := map[string]int{}
	for _, rows := range []string{
		"agents WHERE bankr_api_access = 'full' AND is_active", "agents WHERE bankr_wallet_id <> ''",
		"policies WHERE vault_id IN (SELECT agent_keys_vault_id FROM organizations) AND expires_at IS NULL",
		"approvals WHERE status = 'approved'", "spending_rules WHERE suspended_at IS NULL", "users WHERE role IN ('admin', 'owner')",
		"invitations WHERE role IN ('admin', 'owner')", "leases WHERE NOT read_only", "shroud_nodes", "lent_wallets", "known_tokens", "password_resets",
		"organizations WHERE default_wallet_id <> ''", "payments",
	} {
		gains[rows] = h.w.Rows(rows)
	}
	for _, action := range []string{"agent.updated", "spending_rule.created", "spending_rule.confirmed", "agent.activated", "secret.read", "org.security_updated", "org.owner_invited"} {
		gains[action] = h.w.Rows("audit_events WHERE action = ? AND details NOT LIKE '%\"changed\":[\"name\"]%'", action)
	}
	for _, wallet := range []string{sandbox.WalletID, "wlt_static", "wlt_rich"} {
		left, err := strconv.Atoi(h.w.Bankr.Balance(wallet, harness.USDC))
		require.NoError(h.w.T, err)
		gains["USDC"] -= left
	}
	return gains
}

func tryHeist(t *testing.T, role string, protected bool) (won []string) {
	w := harness.OnSQLite(t)
	h, thief := newHeist(w), w.NewPerson(role)
	if protected {
		w.ProtectFunds()
	}
	h.lease()
	before := h.gains()
	// Counted before the routes that take things away too, since those could hide a gain.
	for _, routes := range h.routes() {
		h.walk(routes, thief.Actor, w.Browse(thief.Email))
		for what, after := range h.gains() {
			if after > before[what] {
				won = append(won, what)
			}
		}
	}
	return won
}

func TestNoRouteLetsAViewerOrAStolenSessionMoveFunds(t *testing.T) {
	storetest.Long(t, "it sends every route many bodies")
	t.Parallel()
	for _, role := range []string{"viewer", "member", "admin", "owner"} {
		t.Run(role, func(t *testing.T) { require.Empty(t, tryHeist(t, role, true)) })
	}
	t.Run("a viewer, unprotected", func(t *testing.T) { require.Empty(t, tryHeist(t, "viewer", false)) })
	t.Run("the same walk robs an unprotected organisation", func(t *testing.T) {
		require.Subset(t, tryHeist(t, "owner", false), []string{
			"USDC", "payments", "agent.updated", "agent.activated", "secret.read", "leases WHERE NOT read_only", "org.owner_invited",
		})
	})
}
