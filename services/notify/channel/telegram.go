package channel

import (
	"net/http"
	"net/url"
	"regexp"
)

const telegramLimit = 4096

var telegramPath = regexp.MustCompile(`(?i)/bot[^/]+/sendMessage$`)

func fitsTelegram(to *url.URL) bool {
	return telegramPath.MatchString(to.Path) && to.Query().Get("chat_id") != ""
}

// telegramMessage has no parse_mode, so that its text has no markup.
type telegramMessage struct {
	ChatID  string          `json:"chat_id"`
	Text    string          `json:"text"`
	Preview telegramPreview `json:"link_preview_options"`
}

type telegramPreview struct {
	IsDisabled bool `json:"is_disabled"`
}

func telegramRequest(to *url.URL, _ Target, notice Notice) ([]byte, http.Header, error) {
	query := to.Query()
	// A URL that was copied from an example may have these.
	query.Del("text")
	query.Del("parse_mode")
	to.RawQuery = query.Encode()
	return asJSON(telegramMessage{ChatID: query.Get("chat_id"), Text: withLink(notice, unescaped, telegramLimit), Preview: telegramPreview{IsDisabled: true}})
}
