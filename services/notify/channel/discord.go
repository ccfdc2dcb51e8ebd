package channel

import (
	"net/http"
	"net/url"
	"regexp"
)

const (
	discordLimit = 2000
	// suppressEmbeds keeps Discord from fetching the link for a preview.
	suppressEmbeds = 1 << 2
	// Discord may block a client that names itself in any other form.
	discordUserAgent = "DiscordBot (https://github.com/keyvend/keyvend, 1)"
)

var discordMarkup = regexp.MustCompile("[\\\\*_~|`<>#\\[\\]]")

func discordEscaped(text string) string { return discordMarkup.ReplaceAllString(text, `\$0`) }

type discordMessage struct {
	Content         string          `json:"content"`
	Flags           int             `json:"flags"`
	AllowedMentions discordMentions `json:"allowed_mentions"`
}

type discordMentions struct {
	Parse []string `json:"parse"`
}

func discordRequest(to *url.URL, _ Target, notice Notice) ([]byte, http.Header, error) {
	query := to.Query()
	// Without it, Discord reports success for a message that it has not saved.
	query.Set("wait", "true")
	to.RawQuery = query.Encode()
	body, header, err := asJSON(discordMessage{
		Content:         withLink(notice, discordEscaped, discordLimit),
		Flags:           suppressEmbeds,
		AllowedMentions: discordMentions{Parse: []string{}},
	})
	header.Set("User-Agent", discordUserAgent)
	return body, header, err
}
