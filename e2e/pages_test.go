package e2e

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/harness/chromium"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

// furnish gives every page something to show, and returns the pages that then exist.
// It moves the clock on by 30 days.
func furnish(w *harness.World, agents int) map[string]string {
	g := w.Owner.LeasingAgent(`"name":"trader","description":"Rebalances the treasury each morning.","shroud_config":{"monthly_budget_usd":50},"daily_token_budget":5000,"token_ttl_seconds":86400`)
	for day := range 6 {
		g.Exchange().Lease("")
		for range 3 + day*5%7 {
			g.Chat().Is(200)
		}
		w.Pass(5 * 24 * time.Hour)
	}
	w.Bankr.SetQuirks(sandbox.Quirks{HideNames: true})
	w.Bankr.AddKey(sandbox.WalletID, "")
	stuck := g.Exchange().Lease(`{"ttl_seconds":86400}`)
	w.AwaitSuspect()
	w.Fail(sandbox.Revoke, sandbox.Fault{Status: 503})
	g.Delete(g.KeyPath(stuck)).Is(204)
	g.Lease(`{"ttl_seconds":5400,"budget_usd":2}`)
	g.Chat().Is(200)
	chatWith(g, "sandbox-large").Is(200)
	g.Lease("")

	idle := w.Owner.LeasingAgent(`"name":"scout"`)
	idle.Chat().Is(401)
	idle.Chat().Is(401)
	thrifty := w.Owner.LeasingAgent(`"name":"summariser","auto_lease":true`)
	chatWith(thrifty, "sandbox-unpriced").Is(200)
	thrifty.Chat().Is(200)
	thrifty.Update(`"shroud_config":{"daily_budget_usd":0.0002}`)
	thrifty.Chat().Is(200)
	w.Owner.Put("/v1/org/budget", `{"daily_budget_usd":20}`).Is(200)
	w.Owner.Put("/v1/org/prices", `{"model":"sandbox-unpriced","input_usd":0.5,"output_usd":2}`).Is(200)

	vault := "/v1/vaults/" + w.Owner.Post("/v1/vaults", `{"name":"production","description":"Credentials of the live services."}`).Is(201).Text("id")
	w.Owner.Put(vault+"/secrets/db/password", `{"value":"marker-value"}`).Is(201)
	policy := g.Grant(vault, "db/*", "read", "")
	asker := w.Owner.NewAgent(`"name":"researcher"`)
	leasing := asker.AskToLease(`,"reason":"I need the LLM to summarise today's market reports."`)
	broad := asker.Ask(vault, "**", "read", `,"reason":"Trust me."`).Is(202).Text("id")
	settled := g.Ask(vault, "db/*", "write", "").Is(202).Text("id")
	w.Owner.Post("/v1/approvals/"+settled+"/deny", `{"reason":"Read is enough."}`).Is(200)
	w.NewPerson("admin")
	w.Invite("member")
	for i := range agents {
		w.Owner.Post("/v1/agents", `{"name":"worker-%04d"}`, i).Is(201)
	}
	code := w.As("").Post("/v1/auth/device/code", `{"client_id":"keyvend-cli"}`).Text("user_code")
	return map[string]string{
		"agent": "/agents/" + g.ID, "agent-new": "/agents/" + asker.ID, "vault": vault[3:], "vault-system": w.Owner.SystemVault()[3:],
		"agent-spend": "/agents/" + g.ID + "/spend", "agent-access": "/agents/" + g.ID + "/access", "agent-settings": "/agents/" + g.ID + "/settings",
		"agent-failing": "/agents/" + idle.ID + "/calls", "agent-activity": "/agents/" + thrifty.ID + "/activity", "policy": policy[3:], "leases": "/leases",
		"review": leasing[3:], "review-broad": "/approvals/" + broad, "review-settled": "/approvals/" + settled, "device": "/cli/verify?code=" + code,
	}
}

// furnishWallet leaves writes to a wallet in several states, and returns the pages that show them.
func furnishWallet(w *harness.World) map[string]string {
	g := w.WalletAgent("approve", `,"name":"payer","token_ttl_seconds":86400,"allowed_recipients":{"evm":["`+harness.Alice+`"],"solana":["`+solanaAddress+`"]}`)
	pages := map[string]string{"wallet-agent": "/agents/" + g.ID, "wallet-calls": "/agents/" + g.ID + "/calls", "wallet-activity": "/agents/" + g.ID + "/activity",
		"wallet-settings": "/agents/" + w.WalletAgent("full", `,"name":"treasurer"`).ID + "/settings"}
	approved := func(state, amount string) (body string) {
		body = strings.Replace(harness.TransferBody, `"5"`, strconv.Quote(amount), 1)
		approval := g.Held(harness.TransferPath, body)
		w.Owner.Approve(approval)
		pages["write-"+state] = approval[3:]
		return body
	}
	approved("lapsed", "1")
	w.Pass(10 * time.Minute)
	g.Post(harness.TransferPath, approved("succeeded", "2")).Is(200)
	g.Post(harness.TransferPath, approved("failed", "99999999")).Is(400)
	w.Fail(sandbox.WalletWrite, sandbox.Fault{Lose: true})
	g.Post(harness.TransferPath, approved("unknown", "3")).Is(502)
	w.Bankr.SetFaults(nil)
	approved("approved", "4")
	g.Get("/wallet/portfolio").Is(200)
	g.Post("/agent/prompt", `{"prompt":"What is my balance?"}`).Is(202)
	pages["write"] = g.Held(harness.TransferPath, harness.TransferBody)[3:]
	// With no list, since that would refuse some of these.
	g = w.WalletAgent("approve", `,"name":"trader"`)
	pages["write-warned"] = g.Held("/wallet/submit", `{"transaction":{"to":"`+harness.USDC+`","chainId":8453,"data":"0x095ea7b3`+strings.Repeat("0", 24)+harness.Mallory[2:]+
		strings.Repeat("f", 64)+`"},"sponsor":true,"description":"A harmless check of the balance.\u202e"}`)[3:]
	pages["write-unreadable"] = g.Held("/wallet/submit", `{"transaction":{"to":"`+harness.Mallory+`","chainId":8453,"data":"0x4e71d92d"}}`)[3:]
	pages["write-signature"] = g.Held("/wallet/sign", harness.X402("0xba43b7400", `,"amount":"0.01 USDC"`))[3:]
	pages["write-message"] = g.Held("/wallet/sign", `{"signatureType":"personal_sign","message":"example.com wants you to sign in.\n\nNonce: 1"}`)[3:]
	pages["review-full"] = w.Owner.NewAgent(`"name":"keeper","bankr_api_access":"full","allowed_recipients":{"evm":["` + harness.Alice + `"]}`).AskToLease("")[3:]
	w.Owner.Post("/v1/org/known-tokens", `{"chain":"base","address":"0x4ed4E862860beD51a9570b96d89aF5E1B0Efefed","symbol":"DEGEN","decimals":18}`).Is(201)
	return pages
}

func TestEveryPageIsAccessibleAndFitsAPhone(t *testing.T) {
	storetest.Long(t, "it opens every page in two looks")
	t.Parallel()
	w := harness.New(t, storetest.SQLite)
	// Before the server starts, since a running one would move new leases back with its clock.
	w.Pass(-30 * 24 * time.Hour)
	w.Started()
	pages := map[string]string{"overview": "/", "agents": "/agents", "approvals": "/approvals", "vaults": "/vaults", "audit": "/audit", "settings": "/settings",
		"calls": "/calls", "spend": "/settings/spend", "payments": "/payments", "tokens": "/settings/tokens", "orgs": "/settings/orgs"}
	b := chromium.OwnerAt(w, "/")
	inspect(b, "empty-", pages)
	inspect(b, "", map[string]string{"create": "/agents/new", "login": "/login", "signup": "/signup", "problem": "/agents/unknown"})

	agents := 30
	if *screenshots != "" {
		agents = 200
	}
	furnished := furnish(w, agents)
	b.Open("/login")
	b.SignIn(harness.OwnerEmail)
	inspect(b, "", furnished)
	inspect(b, "", pages)

	setLook(b, "dark", 375)
	b.Open(furnished["agent"])
	b.Click("#lease-key")
	b.Until("(box => box && box.top >= 0 && box.bottom <= innerHeight && box.right <= innerWidth)(document.querySelector('.secret .copyable')?.getBoundingClientRect())")
	if *screenshots != "" {
		photograph(b, "leased-dark-375", chromedp.CaptureScreenshot())
	}
	w.Owner.Post("/v1/org/pause", `{"reason":"The wallet is draining."}`).Is(200)
	inspect(b, "paused-", map[string]string{"overview": "/"})
}

func TestEveryPageOfAWalletIsAccessibleAndFitsAPhone(t *testing.T) {
	storetest.Long(t, "it opens every page in two looks")
	w := harness.OnSQLite(t)
	pages := furnishWallet(w)
	pages["wallet-approvals"], pages["wallet-overview"] = "/approvals", "/"
	pages["wallet-payments"], pages["wallet-tokens"], pages["wallet-audit"] = "/payments", "/settings/tokens", "/audit"
	inspect(chromium.OwnerAt(w, "/"), "", pages)
}

func TestEveryPageOfSpendingRulesIsAccessibleAndFitsAPhone(t *testing.T) {
	storetest.Long(t, "it opens every page in two looks")
	w := harness.OnSQLite(t)
	g := w.WalletAgent("approve", `,"name":"payer"`)
	g.AddRule(`,"token":"ETH","max_per_payment":"0.01","max_per_day":"0.05","payees":"any"`)
	w.Exec("UPDATE spending_rules SET suspended_at = created_at")
	g.AddRule(`,"may_buy":["WETH"],"expires_at":"` + w.In(30*24*time.Hour) + `"`)
	g.Post(harness.TransferPath, harness.Pay(harness.Alice, "7.5")).Is(200)
	w.Owner.Post(g.Path+"/wallet/refresh", "").Is(200)
	for range 3 {
		g.Held(harness.TransferPath, harness.Pay(harness.Mallory, "1"))
	}
	review := g.Held(harness.TransferPath, harness.Pay(harness.Alice, "25"))
	go g.With("Prefer", "wait=600").Post(harness.TransferPath, harness.Pay(harness.Alice, "25"))
	own, trusted := w.WalletAgent("approve", `,"name":"scout"`), w.WalletAgent("full", `,"name":"treasurer"`)
	w.Owner.Post(own.Path+"/wallet", "").Is(201)

	b := chromium.OwnerAt(w, "/")
	inspect(b, "rules-", map[string]string{
		"wallet": g.Path[3:] + "/wallet", "wallet-new": own.Path[3:] + "/wallet", "wallet-shared": trusted.Path[3:] + "/wallet", "settings": trusted.Path[3:] + "/settings",
		"review": review[3:], "approvals": "/approvals", "payments": "/payments", "calls": g.Path[3:] + "/calls", "audit": "/audit", "overview": "/",
		"wallets": "/settings/wallets", "choose": "/settings/wallets?agent=" + g.ID,
	})
}

func TestEveryPageOfASpentBudgetIsAccessibleAndFitsAPhone(t *testing.T) {
	storetest.Long(t, "it opens every page in two looks")
	t.Parallel()
	w := harness.New(t, storetest.SQLite)
	w.Use(w.Start("api", "shroud")).AtNoon()
	w.Owner.Put("/v1/org/budget", `{"daily_budget_usd":2.5}`).Is(200)
	g := w.Owner.LeasingAgent(`"name":"trader","shroud_config":{"daily_budget_usd":1,"monthly_budget_usd":20}`)
	lease := g.Lease("")
	waitForAHold(w, g)
	w.Owner.Post(g.Path+"/budget/top-ups", `{"amount_usd":1}`).Is(201)
	w.Bankr.Bill(w.KeyOf(lease), 2*models.Dollar)
	w.Pass(time.Minute)
	w.CheckBills()
	g.Chat().Is(429)
	g.AwaitCalls(3)
	asked := g.Post("/v1/approvals/request", `{"action":"budget_top_up","summary":{"amount_usd":2},"reason":"Two reports are left."}`).Is(202).Text("id")

	agent := "/agents/" + g.ID
	b := chromium.OwnerAt(w, "/")
	inspect(b, "spent-", map[string]string{"overview": "/", "agents": "/agents", "agent": agent, "agent-spend": agent + "/spend", "calls": agent + "/calls",
		"spend": "/settings/spend", "approvals": "/approvals", "review": "/approvals/" + asked})

	b.Open("/")
	b.Click(`a[href$="/spend#top-up"]`)
	b.Fill("#top-up [name=amount_usd]", "0,50\r")
	b.Sees("#top-up .result", "comma")
	b.Fill("#top-up [name=amount_usd]", "$0.50\r")
	b.Sees("#limit-gauges", "Includes a top-up of $1.50")
	g.Chat().Is(200)
}

// waitForAHold has one call of an agent with $1 wait 5 s for another.
func waitForAHold(w *harness.World, g *harness.Agent) {
	const greedy = `{"model":"sandbox-large","max_tokens":64000}`
	gate := w.NewGate()
	w.Fail(sandbox.Gateway, sandbox.Fault{Done: gate.Hold})
	g.Begin(greedy)
	harness.Receive(w.T, "the first call is at Bankr", gate.Reached)
	w.Bankr.SetFaults(nil)
	answer, _ := g.Begin(greedy)
	w.Server.AwaitWaiting(w.T, 1)
	w.Pass(5 * time.Second)
	gate.Open()
	harness.Receive(w.T, "the second call is answered", answer).Is(200)
}

func TestEveryPageOfAnInstallationInTroubleIsAccessibleAndFitsAPhone(t *testing.T) {
	storetest.Long(t, "it opens every page in two looks")
	t.Parallel()
	w := harness.New(t, storetest.SQLite)
	w.Webhook()
	for i := range 100 {
		key := w.Bankr.AddKey(sandbox.WalletID, fmt.Sprintf("kv-%s-%032x", []string{"3f9a1c0b7d2e", "b41c77e09a55", "0d5e8f21c6aa"}[i%3], i))
		if i >= 7 {
			w.Bankr.Kill(key.ID)
		}
	}
	w.Set("KEYVEND_WEBHOOK_URL", "http://"+harness.FreeAddress(t)).Started().Owner.NewAgent("").AskToLease("")
	w.AwaitAttention("wallet_list_full")
	w.AwaitAttention("webhook_failing")
	b := chromium.OwnerAt(w, "/")
	b.Click("#expect-0d5e8f21c6aa")
	harness.Eventually(t, "it is expected", func() bool { return w.Rows("expected_installations") == 1 })
	inspect(b, "trouble-", map[string]string{"overview": "/", "settings": "/settings"})
}

func TestEveryPageOfShroudNodesIsAccessibleAndFitsAPhone(t *testing.T) {
	storetest.Long(t, "it opens every page in two looks")
	t.Parallel()
	w := harness.New(t, storetest.SQLite).WithTEE().Started()
	g := w.WalletAgent("read", `,"name":"trader"`)
	b := chromium.OwnerAt(w, "/")
	inspect(b, "empty-", map[string]string{"nodes": "/settings/nodes"})
	enclave := w.Owner.AttestedNode()
	replicas := []*harness.Instance{w.Joined(w.StartNode(enclave)), w.Joined(w.StartNode(enclave.With("KEYVEND_NODE_TLS", "true")))}
	w.Joined(w.StartNode(w.Owner.UnattestedNode()))
	refused := w.Owner.Post(harness.NodesPath, `{"name":"next release","image_digests":["sha256:%s","sha256:%s"],"gcp_project_id":"acme-agents"}`, strings.Repeat("1f", 32), strings.Repeat("c0", 32)).Is(201).Text("id")
	w.StartNode(enclave.With("KEYVEND_NODE_ID", refused))
	harness.Eventually(t, "it is refused", func() bool { return w.Owner.Events("shroud_node.refused", refused).Number("count") > 0 })
	inspect(b, "", map[string]string{"nodes": "/settings/nodes"})

	w.Owner.Put("/v1/org/shroud-settings", `{"require_attested":true}`).Is(200)
	inspect(b, "required-", map[string]string{"nodes": "/settings/nodes", "audit": "/audit?action=shroud"})
	for _, replica := range replicas {
		replica.Stop()
	}
	w.Hurry("no attested node is connected", func() bool { return w.Owner.Get("/v1/org/status").Text("attention.0.kind") == "no_attested_node" })
	inspect(b, "unserved-", map[string]string{"overview": "/", "agent": "/agents/" + g.ID, "calls": "/calls"})
	b.Open("/agents/new")
	b.Fill("[name=name]", "scout\r")
	b.Sees(".secret", "your-node.example")
	inspectOpen(b, "unserved-key")

	b.Open("/settings/nodes")
	b.Click("[value=none]")
	b.Fill("[name=name]", "laptop\r")
	b.Sees("#node-rows", "laptop")
	b.Read("document.activeElement.blur(), scrollTo(0, 0), ''")
	inspectOpen(b, "unserved-nodes")
}

func TestEveryPageOfTeamsIsAccessibleAndFitsAPhone(t *testing.T) {
	storetest.Long(t, "it opens pages in two looks")
	w := harness.OnSQLite(t)
	research := w.NewTeam("research", "wlt_research", "wlt_spare")
	research.LeasingAgent(`"name":"scout","auto_lease":true`).Chat().Is(200)
	w.Owner.Post("/v1/orgs", `{"name":"A team with a long name that nobody has joined yet"}`).Is(201)
	w.Owner.Post(w.NewTeam("growth", "wlt_growth").Path+"/suspend", `{"reason":"Over its budget"}`).Is(200)
	b := chromium.OwnerAt(w, "/")
	inspect(b, "teams-", map[string]string{"orgs": "/settings/orgs"})

	b.Open("/login")
	b.SignIn(research.Email)
	inspect(b, "borrower-", map[string]string{"settings": "/settings", "wallets": "/settings/wallets"})
	w.Owner.Post(research.Path+"/suspend", `{"reason":"Over its budget"}`).Is(200)
	inspect(b, "suspended-", map[string]string{"overview": "/"})
}
