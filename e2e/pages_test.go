package e2e

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

var screenshots = flag.String("screenshots", "", "write a picture of every page, in every look, to this folder")

// furnish gives every page something to show, and returns the pages that then exist.
func (w *world) furnish(agents int) map[string]string {
	w.pass(-30 * 24 * time.Hour)
	g := w.owner.leasingAgent(`"name":"trader","description":"Rebalances the treasury each morning.","daily_token_budget":5000,"token_ttl_seconds":86400`)
	for day := range 6 {
		g.exchange().lease("")
		for range 3 + day*5%7 {
			g.chat().is(200)
		}
		w.pass(5 * 24 * time.Hour)
	}
	w.bankr.SetQuirks(sandbox.Quirks{HideNames: true})
	w.bankr.AddKey(sandbox.WalletID, "")
	stuck := g.exchange().lease("")
	w.awaitSuspect()
	w.fail(sandbox.Revoke, sandbox.Fault{Status: 503})
	g.delete(g.keyPath(stuck)).is(204)
	g.lease(`{"ttl_seconds":3000}`)
	g.chat().is(200)
	g.lease("")

	vault := "/v1/vaults/" + w.owner.post("/v1/vaults", `{"name":"production","description":"Credentials of the live services."}`).is(201).text("id")
	w.owner.put(vault+"/secrets/db/password", `{"value":"marker-value"}`).is(201)
	g.grant(vault, "db/*", "read", "")
	asker := w.owner.newAgent(`"name":"researcher"`)
	leasing := asker.askToLease(`,"reason":"I need the LLM to summarise today's market reports."`)
	broad := asker.ask(vault, "**", "read", `,"reason":"Trust me."`).is(202).text("id")
	settled := g.ask(vault, "db/*", "write", "").is(202).text("id")
	w.owner.post("/v1/approvals/"+settled+"/deny", `{"reason":"Read is enough."}`).is(200)
	w.newPerson("admin")
	w.invite("member")
	for i := range agents {
		w.owner.post("/v1/agents", `{"name":"worker-%04d"}`, i).is(201)
	}
	code := w.as("").post("/v1/auth/device/code", `{"client_id":"keyvend-cli"}`).text("user_code")
	return map[string]string{
		"agent": "/agents/" + g.id, "agent-new": "/agents/" + asker.id, "vault": vault[3:], "vault-system": w.owner.systemVault()[3:],
		"review": leasing[3:], "review-broad": "/approvals/" + broad, "review-settled": "/approvals/" + settled, "device": "/cli/verify?code=" + code,
	}
}

func (b *browser) look(scheme string, width int64) {
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}})
	require.NoError(b.t, err)
	b.do(chromedp.EmulateViewport(width, 700))
}

func (b *browser) photograph(name string, shot chromedp.Action[[]byte]) {
	picture, err := chromedp.Run(b.ctx, shot)
	require.NoError(b.t, err)
	require.NoError(b.t, os.WriteFile(filepath.Join(*screenshots, name+".png"), picture, 0o600))
}

func (b *browser) inspect(prefix string, pages map[string]string) {
	for name, path := range pages {
		b.open(path)
		for _, look := range []struct {
			scheme  string
			width   int64
			checked bool
		}{{"light", 1280, true}, {"dark", 375, true}, {"dark", 1280, false}, {"light", 375, false}} {
			if !look.checked && *screenshots == "" {
				continue
			}
			b.look(look.scheme, look.width)
			assert.Equal(b.t, "true", b.read("String(document.documentElement.scrollWidth <= innerWidth)"), "%s overflows at %d px", path, look.width)
			if *screenshots != "" {
				b.photograph(fmt.Sprintf("%s%s-%s-%d", prefix, name, look.scheme, look.width), chromedp.FullScreenshot(100))
			}
			if look.checked {
				b.checkAccessibility()
			}
		}
	}
}

func TestEveryPageIsAccessibleAndFitsAPhone(t *testing.T) {
	w := onSQLite(t)
	pages := map[string]string{"overview": "/", "agents": "/agents", "approvals": "/approvals", "vaults": "/vaults", "audit": "/audit", "settings": "/settings"}
	b := w.ownerAt("/")
	b.inspect("empty-", pages)
	b.inspect("", map[string]string{"create": "/agents/new", "login": "/login", "signup": "/signup", "problem": "/agents/unknown"})

	agents := 30
	if *screenshots != "" {
		agents = 1000
	}
	furnished := w.furnish(agents)
	b.inspect("", furnished)
	b.inspect("", pages)
	if *screenshots != "" {
		b.look("light", 1000)
		b.open(furnished["agent"])
		b.click("#lease-key")
		b.until("document.querySelectorAll('#active-leases tbody tr').length === 3")
		b.photograph("bankr-keys-card", chromedp.Screenshot(chromedp.CSS("#keys")))
	}
}
