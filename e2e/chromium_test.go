package e2e

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/store/storetest"
)

// axePath is where `task tools` puts axe-core.
const axePath = "../.bin/axe.min.js"

// browser is a person at Chromium, who agrees to every confirmation.
type browser struct {
	t                  testing.TB
	w                  *world
	ctx                context.Context
	console, questions transcript
	// provoked holds a phrase for each console error that the test has caused.
	provoked []string
}

func findChromium(t testing.TB) string {
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome", "google-chrome-stable"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	storetest.Missing(t, "Chromium")
	return ""
}

func (w *world) newBrowser() *browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(findChromium(w.t)), chromedp.DisableGPU,
		chromedp.WSURLReadTimeout(patience), chromedp.WindowSize(1280, 900), chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		// Killed, it leaves its temporary files behind.
		chromedp.Env("TMPDIR="+buildDir))
	allocator, stopBrowser := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, closeTab := chromedp.NewContext(allocator)
	b := &browser{t: w.t, w: w, ctx: ctx}
	w.t.Cleanup(func() {
		closeTab()
		stopBrowser()
		assert.Empty(w.t, b.unprovokedErrors(), "the console has errors")
	})
	messages, dialogs := chromedp.Console(ctx), chromedp.Events(ctx, page.JavascriptDialogOpening)
	go func() {
		for message, err := range messages {
			// The browser notes every 4xx, also those that a test provokes.
			if err == nil && (message.IsException() || message.Type == chromedp.ConsoleError) && !strings.Contains(message.Text, "responded with a status of 4") {
				fmt.Fprintln(&b.console, message.Text)
			}
		}
	}()
	go func() {
		for dialog, err := range dialogs {
			if err == nil {
				fmt.Fprintln(&b.questions, dialog.Message)
				_, _ = chromedp.Call(ctx, page.HandleJavaScriptDialog, page.HandleJavaScriptDialogParams{Accept: true})
			}
		}
	}()
	return b
}

// expectError waits for one console error, and excuses that one alone.
func (b *browser) expectError(phrase string) {
	b.t.Helper()
	eventually(b.t, "the console notes "+phrase, func() bool { return strings.Contains(b.console.String(), phrase) })
	b.provoked = append(b.provoked, phrase)
}

func (b *browser) unprovokedErrors() []string {
	lines := slices.Collect(strings.Lines(b.console.String()))
	for _, phrase := range b.provoked {
		at := slices.IndexFunc(lines, func(line string) bool { return strings.Contains(line, phrase) })
		lines = slices.Delete(lines, at, at+1)
	}
	return lines
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	require.NoError(b.t, chromedp.Do(ctx, steps...))
}

func evaluate[T any](b *browser, script string, args ...any) (T, error) {
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	return chromedp.Run(ctx, chromedp.Evaluate[T](fmt.Sprintf(script, args...), chromedp.EvalAwaitPromise))
}

func (b *browser) read(script string, args ...any) string {
	b.t.Helper()
	text, err := evaluate[string](b, script, args...)
	require.NoError(b.t, err)
	return text
}

// until waits for a condition, through any navigation on the way.
func (b *browser) until(script string, args ...any) {
	b.t.Helper()
	script = fmt.Sprintf(script, args...)
	eventually(b.t, script, func() bool {
		holds, _ := evaluate[bool](b, "document.readyState === 'complete' && !document.querySelector('.htmx-request') && Boolean(%s)", script)
		return holds
	})
}

func (b *browser) open(path string) { b.do(chromedp.Navigate(b.w.node.url + path)) }

func (b *browser) sees(selector, text string) {
	b.t.Helper()
	b.until("[...document.querySelectorAll(%q)].some(e => e.innerText.includes(%q))", selector, text)
}

func (b *browser) text(selector string) string {
	b.t.Helper()
	b.until("document.querySelector(%q)", selector)
	return b.read("document.querySelector(%q).textContent", selector)
}

// click finds and presses in one step, since a refresh may replace the element.
func (b *browser) click(selector string) {
	b.t.Helper()
	b.until("(e => e?.checkVisibility() && (e.focus(), setTimeout(() => e.click()), true))(document.querySelector(%q))", selector)
	_, _ = evaluate[bool](b, "new Promise(done => setTimeout(done, 0, true))")
}

func (b *browser) fill(selector, text string) {
	b.t.Helper()
	b.until("(e => e && (e.focus(), e.select(), true))(document.querySelector(%q))", selector)
	b.do(chromedp.KeyEvent(text))
}

// signIn uses the keyboard alone, on a sign-in page that is already open.
func (b *browser) signIn(email string) {
	b.fill("[name=email]", email+"\t"+password+"\r")
	b.until("location.pathname !== '/login'")
}

func (b *browser) refresh() {
	b.read("new Promise(done => { document.addEventListener('htmx:afterRequest', () => done(''), {once: true}); htmx.trigger(document.body, 'changed') })")
}

// checkAccessibility fails on axe-core's serious and critical findings.
func (b *browser) checkAccessibility() {
	b.t.Helper()
	axe, err := os.ReadFile(axePath)
	if err != nil {
		require.NotEqual(b.t, "true", os.Getenv("CI"), "axe-core is not installed, and CI needs it")
		b.t.Log("skipped the accessibility check: `task tools` installs axe-core")
		return
	}
	assert.Empty(b.t, b.read(`%s; axe.run().then(found => found.violations.filter(v => ['serious', 'critical'].includes(v.impact))
		.map(v => location.pathname + ': ' + v.id + ' ' + v.nodes.map(n => n.html + n.failureSummary).join('\n')).join('\n'))`, axe))
}
