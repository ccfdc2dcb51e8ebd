package shroud

import (
	"bytes"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/valyala/fasthttp"

	"github.com/keyvend/keyvend/services/proxy/backend"
)

// Only what is listed here crosses the proxy, in either direction, so that a
// credential in some header that nobody thought of stays on its own side.
var (
	requestHeaders = []string{"Accept", "Anthropic-Version", "Anthropic-Beta", "Openai-Beta"}
	gatewayQuery   = []string{"days", "beta", "limit", "after_id", "before_id"}
	portfolioQuery = []string{"include", "chains", "showLowValueTokens"}
	answerHeaders  = map[string]bool{
		"Content-Type": true, "Retry-After": true, "Retry-After-Ms": true, "X-Should-Retry": true, "Request-Id": true,
		"X-Privacy-Tier": true, "X-Confidential-Verified": true, "X-Confidential-Signer": true, "X-Confidential-Tcb": true,
		"X-Model-Deprecated": true, "X-Model-Replacement": true,
	}
	answerPrefixes = [][]byte{[]byte("X-Ratelimit-"), []byte("Ratelimit"), []byte("Anthropic-Ratelimit-")}
)

// fillRequest returns the query to send it with, from its ? on.
func fillRequest(out *fasthttp.RequestHeader, in *fasthttp.Request, route *Route) string {
	out.SetMethod(route.Method)
	headers, queryNames := requestHeaders, gatewayQuery
	if route.operation.OnAPIHost() {
		// Nothing but its body may say what a write does, since that is what a person sees.
		headers, queryNames = nil, nil
		if route.operation == backend.ReadWallet {
			queryNames = portfolioQuery
		}
		out.Set(fiber.HeaderAccept, fiber.MIMEApplicationJSON)
	}
	for _, name := range headers {
		for _, value := range in.Header.PeekAll(name) {
			out.AddBytesV(name, value)
		}
	}
	if route.Method == fiber.MethodPost {
		out.SetContentType(fiber.MIMEApplicationJSON)
	}
	if len(in.URI().QueryString()) == 0 {
		return ""
	}
	var query fasthttp.Args
	for _, name := range queryNames {
		if value := in.URI().QueryArgs().Peek(name); value != nil {
			query.SetBytesV(name, value)
		}
	}
	if query.Len() == 0 {
		return ""
	}
	return "?" + query.String()
}

func passesBack(name []byte) bool {
	return answerHeaders[string(name)] || slices.ContainsFunc(answerPrefixes, func(prefix []byte) bool { return bytes.HasPrefix(name, prefix) })
}

var waitPreference = regexp.MustCompile(`(?i)(?:^|,)\s*wait\s*=\s*"?(\d+)"?\s*(?:$|[,;])`)

// preferredWait reads Prefer: wait=N. As RFC 7240 says, the first counts, and one that is not understood is ignored.
func preferredWait(in *fasthttp.Request) *time.Duration {
	for _, value := range in.Header.PeekAll("Prefer") {
		if found := waitPreference.FindSubmatch(value); found != nil {
			seconds, _ := strconv.ParseInt(string(found[1]), 10, 32) // too large a number reads as the largest
			return new(time.Duration(seconds) * time.Second)
		}
	}
	return nil
}
