package channel

import (
	"math/rand/v2"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/secret"
)

func TestANameMakesNoLinkOrMentionAndOurOwnWordsStay(t *testing.T) {
	for name, want := range map[string]string{
		"evil.com":        "evil[.]com",
		"evil。com":        "evil[。]com",
		"a.xn--p1ai":      "a[.]xn--p1ai",
		"10.0.0.1/x":      "10[.]0.0.1/x",
		"tg://resolve":    "tg[:]/[/]resolve",
		"@everyone":       "[@]everyone",
		`"/start #ops`:    `"[/]start [#]ops`,
		"call +15550100":  "call [+]15550100",
		"a\u202eb\nc":     "a\ufffdb\ufffdc",
		"gpt-4.1 scout/2": "gpt-4.1 scout/2",
	} {
		require.Equal(t, want, inert(name))
	}
	const own = "Agent asks: Sign a permit to send 1,000.25 USDC.e on Base. It expires at 2030-01-31 12:00 UTC, with $0.50 spent."
	require.Equal(t, own, inert(own))
}

func TestNoMixOfSignsSurvivesAsALinkOrMention(t *testing.T) {
	pieces := []string{"a", "com", "www", "https", ".", "。", ":", "/", "@", "#", "[", "]", "1", " ", "é", "\u200b"}
	linkOrMention := regexp.MustCompile(`@\w|://|[.。]\pL{2}|\d\.\d+\.\d+\.\d|(^| )[#/]\pL`)
	random := rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		var name string
		for range 12 {
			name += pieces[random.IntN(len(pieces))]
		}
		require.NotRegexp(t, linkOrMention, inert(name), "%q", name)
	}
}

func TestALongTextIsCutBetweenWordsAndKeepsItsLink(t *testing.T) {
	notice := Notice{Text: strings.Repeat("1000_000 ", 500), Data: Data{URL: "https://example.com/approvals/1"}}
	text := withLink(notice, discordEscaped, discordLimit)
	require.LessOrEqual(t, len(text), discordLimit)
	require.True(t, strings.HasSuffix(text, `1000\_000`+cutMark+"\n"+notice.Data.URL), text)
}

func TestAnAnswerIsShownWithoutAnyPartOfTheURL(t *testing.T) {
	to, err := url.Parse("https://me:pa%2Fss@abc123.example.com/services/T0K3N-of-the-hook/ab?key=s3cr%2B3t%3D&wait=true")
	require.NoError(t, err)
	for answer, want := range map[string]string{
		`Cannot POST /services/T0K3N-of-the-hook/ab?key=s3cr%2B3t%3D`: "Cannot POST /services/[hidden]/[hidden]?key=[hidden]",
		`{"ok":true,"topic":"ab","about":"xt0k3n-of-the-hook"}`:       `{"ok":true,"topic":"[hidden]","about":"x[hidden]"}`,
		"ABC123.example.com\r\n\x1b[0m Basic bWU6cGEvc3M=":            "[hidden] \ufffd[0m Basic [hidden]",
		"no_service T0K3N-of-t... or ...the-hook":                     "no_service [hidden]... or ...[hidden]",
		"%2Fab%3Fkey%3Ds3cr%252B3t%253D":                              "/[hidden]?key=[hidden]",
		strings.Repeat("x", 400):                                      strings.Repeat("x", maxShownRunes) + "…",
	} {
		require.Equal(t, want, newMask(to).shown([]byte(answer)))
	}
}

func TestEachServicesWayOfAskingForAWaitIsRead(t *testing.T) {
	wait := func(status int, header http.Header, body string) time.Duration {
		return askedWait(&http.Response{StatusCode: status, Header: header}, []byte(body))
	}
	require.Equal(t, 30*time.Second, wait(429, http.Header{"Retry-After": {"30"}}, "rate_limited"))
	require.Equal(t, 1500*time.Millisecond, wait(429, nil, `{"retry_after":1.5}`))
	require.Equal(t, 7*time.Second, wait(429, nil, `{"ok":false,"parameters":{"retry_after":7}}`))
	require.Equal(t, 2*time.Second, wait(200, http.Header{"X-Ratelimit-Remaining": {"0"}, "X-Ratelimit-Reset-After": {"2"}}, ""))
	require.Equal(t, maxAskedWait, wait(429, http.Header{"Retry-After": {"1e300"}}, ""))
	require.Zero(t, wait(429, http.Header{"Retry-After": {"NaN"}}, ""))
}

func TestAURLIsTakenAsPastedAndNeverQuoted(t *testing.T) {
	clean, host, err := CleanURL(models.Ntfy, secret.New(" <HTTPS://Ntfy.sh/marker/>\r\n"))
	require.NoError(t, err)
	require.Equal(t, "https://Ntfy.sh/marker ntfy.sh", clean.Reveal()+" "+host)
	for _, c := range []struct {
		kind      models.DestinationKind
		url, says string
	}{
		{models.Slack, "hooks.slack.com/marker", "must be whole"},
		{models.Webhook, "file:///marker", "must be whole"},
		{models.Webhook, "https://a.example/marker\nhttps://b.example", "must be whole"},
		{models.Webhook, "https://discord.com/api/webhooks/1/marker", "kind must be discord"},
		{models.Telegram, "https://api.telegram.org/bot1:marker/sendMessage", "chat_id=<id>"},
		{models.Ntfy, "https://marker.example/", "<topic>"},
		{models.Slack, "https://marker.example/" + strings.Repeat("a", maxURLBytes), "longer than"},
	} {
		_, _, err := CleanURL(c.kind, secret.New(c.url))
		require.ErrorContains(t, err, c.says)
		require.NotContains(t, err.Error(), "marker")
	}
}
