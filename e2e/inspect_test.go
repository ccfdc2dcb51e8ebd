package e2e

import (
	"flag"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/harness/chromium"
	"github.com/keyvend/keyvend/internal/storetest"
)

var screenshots = flag.String("screenshots", "", "write a picture of every page, in every look, to this folder")

func setLook(b *chromium.Browser, scheme string, width int64) {
	_, err := chromedp.Call(b.Ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}})
	require.NoError(b.T, err)
	b.Do(chromedp.EmulateViewport(width, 700))
}

func photograph(b *chromium.Browser, name string, shot chromedp.Action[[]byte]) {
	picture, err := chromedp.Run(b.Ctx, shot)
	require.NoError(b.T, err)
	require.NoError(b.T, os.WriteFile(filepath.Join(*screenshots, name+".png"), picture, 0o600))
}

func inspect(b *chromium.Browser, prefix string, pages map[string]string) {
	for name, path := range pages {
		b.Open(path)
		inspectOpen(b, prefix+name)
	}
}

func inspectOpen(b *chromium.Browser, name string) {
	b.CheckLinks()
	for _, look := range []struct {
		scheme  string
		width   int64
		checked bool
	}{{"light", 1280, true}, {"dark", 375, true}, {"dark", 1280, false}, {"light", 375, false}} {
		if !look.checked && *screenshots == "" {
			continue
		}
		setLook(b, look.scheme, look.width)
		assert.Equal(b.T, "true", b.Read("String(document.documentElement.scrollWidth <= innerWidth)"), "%s overflows at %d px", name, look.width)
		if *screenshots != "" {
			photograph(b, fmt.Sprintf("%s-%s-%d", name, look.scheme, look.width), chromedp.FullScreenshot(100))
		}
		if look.checked {
			b.CheckAccessibility()
		}
	}
}

func TestThePictureInTheReadmeShowsAPaymentAndSpend(t *testing.T) {
	if *screenshots == "" {
		t.Skip("it only takes a picture")
	}
	w := harness.New(t, storetest.SQLite)
	w.Pass(-20 * 24 * time.Hour)
	w.Started()
	g := w.WalletAgent("approve", `,"name":"trader"`)
	w.Owner.Put("/v1/org/budget", `{"daily_budget_usd":20,"monthly_budget_usd":300}`).Is(200)
	for day := range 20 {
		w.Pass(24 * time.Hour)
		w.GatewayAnswers(func(out http.ResponseWriter, _ *http.Request) {
			out.Header().Set("Content-Type", "application/json")
			fmt.Fprintf(out, `{"usage":{"prompt_tokens":%d,"completion_tokens":4000}}`, 900_000+day*7%11*190_000)
		})
		g.Exchange().Chat().Is(200)
		g.AwaitCalls(day + 1)
	}
	g.Held(harness.TransferPath, harness.TransferBody)
	w.Browse(harness.OwnerEmail).Submit("/checklist/hide").Is(200)
	b := chromium.OwnerAt(w, "/")
	b.Sees("#needs", "could move funds")
	b.Sees("#spend", "of $20.00")
	setLook(b, "light", 1100)
	b.Do(chromedp.EmulateViewport(1120, 570))
	photograph(b, "readme", chromedp.CaptureScreenshot())
}
