package mcp

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"sync"

	"github.com/gofiber/fiber/v2"
	"github.com/gofiber/fiber/v2/middleware/adaptor"
	sdk "github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/limit"
)

// maxBatch stands in docs/reference/limits.md.
const maxBatch = 20

// Handler serves streamable HTTP to an authenticated agent. It keeps no
// session, so any server behind a load balancer can answer any request.
func Handler(s *services.Services, describe func(context.Context, error) *client.Error, publicURL, version string) fiber.Handler {
	transport := sync.OnceValue(func() http.Handler {
		server := NewServer(local{s.Agents, s.Vaults, s.Leases, s.Approvals, s.Budgets, s.Bills, s.Overview, s.SpendingRules, describe}, publicURL, version)
		return sdk.NewStreamableHTTPHandler(func(*http.Request) *sdk.Server { return server }, &sdk.StreamableHTTPOptions{Stateless: true, JSONResponse: true})
	})
	return func(c *fiber.Ctx) error {
		body, err := request.Body(c)
		if err != nil {
			return err
		}
		if err := chargeBatch(s.RateLimit, request.Caller(c).ID, body); err != nil {
			return err
		}
		c.Request().SetBodyRaw(body)
		// The SDK insists that a client accept streams too, though every answer here is JSON.
		if accept := strings.ToLower(c.Get(fiber.HeaderAccept)); accept == "" || strings.Contains(accept, fiber.MIMEApplicationJSON) || strings.Contains(accept, "application/*") {
			c.Request().Header.Set(fiber.HeaderAccept, "application/json, text/event-stream")
		}
		ctx := context.WithValue(c.UserContext(), callerKey{}, request.Caller(c))
		return adaptor.HTTPHandlerFunc(func(w http.ResponseWriter, r *http.Request) { transport().ServeHTTP(w, r.WithContext(ctx)) })(c)
	}
}

// chargeBatch makes each message of a batch count as a request. The messages
// run at once, and one body has room for thousands.
func chargeBatch(limiter *limit.Limiter, callerID string, body []byte) error {
	batch := gjson.ParseBytes(body)
	if !batch.IsArray() {
		return nil
	}
	count := batch.Get("#").Int()
	if count > maxBatch {
		return fault.New(fault.Invalid, "a batch may hold at most %d messages; send several", maxBatch)
	}
	for range count - 1 {
		if err := limiter.Take(callerID); err != nil {
			return err
		}
	}
	return nil
}

// RefuseForeignOrigin turns away the pages of other sites. The Host header is
// no yardstick, since DNS rebinding makes it the other site's too.
func RefuseForeignOrigin(publicURL string) fiber.Handler {
	own := originOf(publicURL)
	return func(c *fiber.Ctx) error {
		if sent := c.Get(fiber.HeaderOrigin); sent != "" && (own == "" || originOf(sent) != own) {
			return fault.New(fault.Forbidden, "MCP takes no request from another site's page; send no Origin header, or %s", own)
		}
		return c.Next()
	}
}

// originOf is empty for what has no host, such as the origin "null".
func originOf(address string) string {
	parsed, err := url.Parse(strings.ToLower(address))
	if err != nil || parsed.Host == "" {
		return ""
	}
	defaultPort := map[string]string{"http": ":80", "https": ":443"}[parsed.Scheme]
	return parsed.Scheme + "://" + strings.TrimSuffix(parsed.Host, defaultPort)
}
