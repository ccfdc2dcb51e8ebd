package channel

import (
	"errors"
	"net/url"
	"strings"
	"unicode"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/secret"
)

// maxURLBytes stands in docs/reference/limits.md.
const maxURLBytes = 2048

var errNoURL = errors.New("its URL is not valid")

// kindOfHost catches a URL that was pasted under the wrong kind. Any host may
// serve any kind, as Mattermost does Slack's.
var kindOfHost = map[string]models.DestinationKind{
	"hooks.slack.com": models.Slack, "discord.com": models.Discord, "discordapp.com": models.Discord,
	"api.telegram.org": models.Telegram, "ntfy.sh": models.Ntfy,
}

// CleanURL reads a URL as it was pasted, and returns its host too. Its errors never quote it.
func CleanURL(kind models.DestinationKind, pasted secret.Value) (clean secret.Value, host string, err error) {
	service := Services[kind]
	text := strings.Trim(strings.TrimSpace(pasted.Reveal()), `"'<>`)
	if len(text) > maxURLBytes {
		return clean, "", fault.New(fault.Invalid, "the URL is longer than %d characters", maxURLBytes)
	}
	to, err := url.Parse(text)
	if err != nil || to.Scheme != "https" && to.Scheme != "http" || to.Hostname() == "" || strings.ContainsFunc(text, unicode.IsSpace) {
		return clean, "", fault.New(fault.Invalid, "the URL must be whole, with no space in it and any password percent-encoded, such as %s", service.Example)
	}
	host = strings.ToLower(to.Hostname())
	if known, found := kindOfHost[host]; found && known != kind {
		return clean, "", fault.New(fault.Invalid, "that URL is %s's, so its kind must be %s", Services[known].Title, known)
	}
	if kind != models.Webhook {
		to.Path = strings.TrimRight(to.Path, "/")
	}
	if service.fits != nil && !service.fits(to) {
		return clean, "", fault.New(fault.Invalid, "a URL for %s looks like %s", service.Title, service.Example)
	}
	return secret.New(to.String()), host, nil
}
