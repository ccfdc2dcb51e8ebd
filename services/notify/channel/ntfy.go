package channel

import (
	"net/http"
	"net/url"
	"regexp"
)

// ntfyLimit stays under the 4,096 bytes from which ntfy makes a message an attachment.
const ntfyLimit = 4000

var ntfyTopic = regexp.MustCompile(`/[\w-]{1,64}$`)

func fitsNtfy(to *url.URL) bool { return ntfyTopic.MatchString(to.Path) }

func ntfyRequest(_ *url.URL, _ Target, notice Notice) ([]byte, http.Header, error) {
	header := http.Header{
		"Content-Type": {"text/plain; charset=utf-8"},
		"User-Agent":   {"Keyvend"},
		"X-Title":      {"Keyvend"},
		"X-Click":      {notice.Data.URL},
	}
	if notice.Urgent {
		header.Set("X-Priority", "high")
	}
	return []byte(withLink(notice, unescaped, ntfyLimit)), header, nil
}
