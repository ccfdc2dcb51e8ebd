package shroud

import (
	"bytes"
	"slices"

	"github.com/gofiber/fiber/v2"
	"github.com/valyala/fasthttp"
)

// Only what is listed here crosses the proxy, in either direction, so that a
// credential in some header that nobody thought of stays on its own side.
var (
	requestHeaders = []string{"Accept", "Anthropic-Version", "Anthropic-Beta", "Openai-Beta"}
	queryNames     = []string{"days", "beta", "limit", "after_id", "before_id"}
	answerHeaders  = map[string]bool{
		"Content-Type": true, "Retry-After": true, "Retry-After-Ms": true, "X-Should-Retry": true, "Request-Id": true,
		"X-Privacy-Tier": true, "X-Confidential-Verified": true, "X-Model-Deprecated": true, "X-Model-Replacement": true,
	}
	answerPrefixes = [][]byte{[]byte("X-Ratelimit-"), []byte("Ratelimit"), []byte("Anthropic-Ratelimit-")}
)

// fillRequest returns the path and query to send it to.
func fillRequest(out *fasthttp.RequestHeader, in *fasthttp.Request, route *Route) string {
	out.SetMethod(route.Method)
	for _, name := range requestHeaders {
		for _, value := range in.Header.PeekAll(name) {
			out.AddBytesV(name, value)
		}
	}
	if route.Method == fiber.MethodPost {
		out.SetContentType(fiber.MIMEApplicationJSON)
	}
	if len(in.URI().QueryString()) == 0 {
		return route.Path
	}
	var query fasthttp.Args
	for _, name := range queryNames {
		if value := in.URI().QueryArgs().Peek(name); value != nil {
			query.SetBytesV(name, value)
		}
	}
	if query.Len() == 0 {
		return route.Path
	}
	return route.Path + "?" + query.String()
}

func passesBack(name []byte) bool {
	return answerHeaders[string(name)] || slices.ContainsFunc(answerPrefixes, func(prefix []byte) bool { return bytes.HasPrefix(name, prefix) })
}
