// Package chromium drives a real browser at a harness.World. It stands apart so
// that only the tests which need a browser link its driver.
package chromium

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

// axePath is where `task tools` puts axe-core.
const axePath = ".bin/axe.min.js"

// Browser is a person at Chromium, who agrees to every confirmation.
type Browser struct {
	T                  testing.TB
	w                  *harness.World
	Ctx                context.Context
	console, Questions harness.Transcript
	// provoked holds a phrase for each console error that the test has caused.
	provoked, excused []string
	followed          map[string]bool
	// origin is set where it is not the server's own URL.
	origin string
}

// ExpectError waits for one console error, and excuses that one alone.
func (b *Browser) ExpectError(phrase string) {
	b.T.Helper()
	harness.Eventually(b.T, "the console notes "+phrase, func() bool { return strings.Contains(b.console.String(), phrase) })
	b.provoked = append(b.provoked, phrase)
}

// Excuse is for an error that the test causes any number of times.
func (b *Browser) Excuse(phrase string) { b.excused = append(b.excused, phrase) }

func (b *Browser) unprovokedErrors() []string {
	lines := slices.Collect(strings.Lines(b.console.String()))
	for _, phrase := range b.excused {
		lines = slices.DeleteFunc(lines, func(line string) bool { return strings.Contains(line, phrase) })
	}
	for _, phrase := range b.provoked {
		at := slices.IndexFunc(lines, func(line string) bool { return strings.Contains(line, phrase) })
		lines = slices.Delete(lines, at, at+1)
	}
	return lines
}

// Do runs chromedp actions.
func (b *Browser) Do(steps ...chromedp.Action[chromedp.Void]) {
	b.T.Helper()
	ctx, cancel := context.WithTimeout(b.Ctx, harness.Patience)
	defer cancel()
	require.NoError(b.T, chromedp.Do(ctx, steps...))
}

// Read returns the string that a script evaluates to.
func (b *Browser) Read(script string, args ...any) string {
	b.T.Helper()
	text, err := evaluate[string](b, script, args...)
	require.NoError(b.T, err)
	return text
}

// Until waits for a condition, through any navigation on the way.
func (b *Browser) Until(script string, args ...any) {
	b.T.Helper()
	script = fmt.Sprintf(script, args...)
	harness.Eventually(b.T, script, func() bool {
		holds, _ := evaluate[bool](b, "document.readyState === 'complete' && !document.querySelector('.htmx-request') && Boolean(%s)", script)
		return holds
	})
}

// Open loads a page of the default server.
func (b *Browser) Open(path string) { b.Do(chromedp.Navigate(cmp.Or(b.origin, b.w.Server.URL) + path)) }

// Sees waits until an element shows a text.
func (b *Browser) Sees(selector, text string) {
	b.T.Helper()
	b.Until("[...document.querySelectorAll(%q)].some(e => e.innerText.includes(%q))", selector, text)
}

// Text waits for an element and returns its text.
func (b *Browser) Text(selector string) string {
	b.T.Helper()
	b.Until("document.querySelector(%q)", selector)
	return b.Read("document.querySelector(%q).textContent", selector)
}

// Click finds and presses in one step, since a refresh may replace the element.
func (b *Browser) Click(selector string) {
	b.T.Helper()
	b.Until("(e => e?.checkVisibility() && (e.focus(), setTimeout(() => e.click()), true))(document.querySelector(%q))", selector)
	_, _ = evaluate[bool](b, "new Promise(done => setTimeout(done, 0, true))")
}

// Fill types over a field's content. A tab moves on, and a return submits.
func (b *Browser) Fill(selector, text string) {
	b.T.Helper()
	b.Until("(e => e && (e.focus(), e.select(), true))(document.querySelector(%q))", selector)
	b.Do(chromedp.KeyEvent(text))
}

// PressEnter stamps the press with a time, so that a test of timing does not depend on its own speed.
func (b *Browser) PressEnter(at time.Time) {
	b.T.Helper()
	_, err := chromedp.Call(b.Ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{
		Type: input.DispatchKeyEventTypeKeyDown, Key: "Enter", Text: "\r", WindowsVirtualKeyCode: 13, Timestamp: input.TimeSinceEpoch(at.UnixMilli()) / 1000,
	})
	require.NoError(b.T, err)
}

// SignIn uses the keyboard alone, on a sign-in page that is already open.
func (b *Browser) SignIn(email string) {
	b.Fill("[name=email]", email+"\t"+harness.Password+"\r")
	b.Until("location.pathname !== '/login'")
}

// Refresh has the page refresh its live parts, and waits for the answer.
func (b *Browser) Refresh() {
	b.Read("new Promise(done => { document.addEventListener('htmx:afterRequest', () => done(''), {once: true}); htmx.trigger(document.body, 'changed') })")
}

// CheckAccessibility fails on axe-core's serious and critical findings.
func (b *Browser) CheckAccessibility() {
	b.T.Helper()
	axe, err := os.ReadFile(harness.InRepository(axePath))
	if err != nil {
		require.NotEqual(b.T, "true", os.Getenv("CI"), "axe-core is not installed, and CI needs it")
		b.T.Log("skipped the accessibility check: `task tools` installs axe-core")
		return
	}
	assert.Empty(b.T, b.Read(`%s; axe.run().then(found => found.violations.filter(v => ['serious', 'critical'].includes(v.impact))
		.map(v => location.pathname + ': ' + v.id + ' ' + v.nodes.map(n => n.html + n.failureSummary).join('\n')).join('\n'))`, axe))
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

// New starts a browser, or skips the test. Any error in its console fails the test.
func New(w *harness.World) *Browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(findChromium(w.T)), chromedp.DisableGPU,
		chromedp.WSURLReadTimeout(harness.Patience), chromedp.WindowSize(1280, 900), chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		// Killed, it leaves its temporary files behind.
		chromedp.Env("TMPDIR="+harness.TempDir(w.T)))
	allocator, stopBrowser := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, closeTab := chromedp.NewContext(allocator)
	b := &Browser{T: w.T, w: w, Ctx: ctx, followed: map[string]bool{}}
	w.T.Cleanup(func() {
		closeTab()
		stopBrowser()
		assert.Empty(w.T, b.unprovokedErrors(), "the console has errors")
	})
	messages := chromedp.Console(ctx)
	dialogs := chromedp.Events(ctx, page.JavascriptDialogOpening)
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
				fmt.Fprintln(&b.Questions, dialog.Message)
				_, _ = chromedp.Call(ctx, page.HandleJavaScriptDialog, page.HandleJavaScriptDialogParams{Accept: true})
			}
		}
	}()
	return b
}

// OwnerAt returns a browser in which the owner has signed in and is at path.
func OwnerAt(w *harness.World, path string) *Browser {
	b := New(w)
	b.Open(path)
	b.SignIn(harness.OwnerEmail)
	return b
}

func evaluate[T any](b *Browser, script string, args ...any) (T, error) {
	ctx, cancel := context.WithTimeout(b.Ctx, harness.Patience)
	defer cancel()
	return chromedp.Run(ctx, chromedp.Evaluate[T](fmt.Sprintf(script, args...), chromedp.EvalAwaitPromise))
}
