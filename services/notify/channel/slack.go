package channel

import (
	"net/http"
	"net/url"
	"strings"
)

// slackLimit is that of a section's text.
const slackLimit = 3000

var slackEscaped = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;").Replace

type slackMessage struct {
	// Text is what a phone's notification shows.
	Text        string       `json:"text"`
	Markup      bool         `json:"mrkdwn"`
	Blocks      []slackBlock `json:"blocks"`
	UnfurlLinks bool         `json:"unfurl_links"`
	UnfurlMedia bool         `json:"unfurl_media"`
}

type slackBlock struct {
	Type string    `json:"type"`
	Text slackText `json:"text"`
}

type slackText struct {
	Type string `json:"type"`
	Text string `json:"text"`
}

func slackRequest(_ *url.URL, _ Target, notice Notice) ([]byte, http.Header, error) {
	link := "<" + slackEscaped(notice.Data.URL) + "|Open in Keyvend> " + slackEscaped(notice.Aside)
	return asJSON(slackMessage{
		Text: withLink(notice, slackEscaped, slackLimit),
		Blocks: []slackBlock{
			{"section", slackText{"plain_text", fitted(notice.Text, slackEscaped, slackLimit)}},
			{"section", slackText{"mrkdwn", strings.TrimSpace(link)}},
		},
	})
}
