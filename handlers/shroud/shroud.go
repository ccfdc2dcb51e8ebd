// Package shroud is the LLM proxy. It adds a Bankr key on the way out and makes
// sure that none comes back.
package shroud

import (
	"bytes"
	"log/slog"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/limit"
	"github.com/keyvend/keyvend/services/proxy"
	"github.com/keyvend/keyvend/services/secret"
)

const (
	maxBody      = 32 << 20
	uploadTime   = 5 * time.Minute
	maxCallsEach = 4096
)

// Route is one of the gateway's routes. Its own Path is what is sent to Bankr,
// never the request's, so no spelling of a path can reach anything else.
type Route struct {
	Method, Path string
	format       format
}

// Routes is all that Shroud serves.
var Routes = []Route{
	{fiber.MethodPost, "/v1/chat/completions", openAI},
	{fiber.MethodPost, "/v1/messages", anthropic},
	{fiber.MethodPost, "/v1/images/generations", images},
	{fiber.MethodGet, "/v1/models", unmetered},
	{fiber.MethodGet, "/v1/credits", unmetered},
	{fiber.MethodGet, "/v1/usage", unmetered},
}

// Shroud proxies agents' calls to Bankr's gateway.
type Shroud struct {
	proxy   *proxy.Proxy
	limiter *limit.Limiter
	gateway *bankr.Gateway
	log     *slog.Logger
	open    openCalls
	places  *limit.Gate
}

// New makes a Shroud. Watch must run beside it.
func New(p *proxy.Proxy, limiter *limit.Limiter, gateway *bankr.Gateway, log *slog.Logger) *Shroud {
	return &Shroud{proxy: p, limiter: limiter, gateway: gateway, log: log, open: openCalls{calls: map[*call]struct{}{}}, places: limit.NewGate(maxCallsEach, "calls")}
}

func agentCredential(c *fiber.Ctx) []byte {
	if value := c.Request().Header.Peek("X-Shroud-Agent-Key"); len(value) > 0 {
		return value
	}
	if value := request.Bearer(c); len(value) > 0 {
		return value
	}
	return c.Request().Header.Peek("X-Api-Key")
}

// Serve returns the handler of one route.
func (s *Shroud) Serve(route Route) fiber.Handler {
	return func(c *fiber.Ctx) error {
		ctx, header, started := c.UserContext(), &c.Request().Header, time.Now()
		ip := func() string { return request.IP(c) }
		pass, err := s.proxy.Admit(ctx, agentCredential(c), ip)
		if err != nil {
			return request.Rejected(c, s.limiter, err)
		}
		if err := s.limiter.Take(pass.AgentID()); err != nil {
			return err
		}
		if err := s.places.Enter(pass.AgentID()); err != nil {
			return err
		}
		// Once it is relayed, the call outlives this handler and gives the place back itself.
		holder := pass.AgentID()
		defer func() {
			if holder != "" {
				s.places.Leave(holder)
			}
		}()
		if provider := bytes.TrimSpace(header.Peek("X-Shroud-Provider")); len(provider) > 0 && !bytes.EqualFold(provider, []byte("bankr")) {
			return fault.New(fault.Invalid, "X-Shroud-Provider must be bankr, the only provider; or leave it out")
		}
		var prompt prompt
		if route.Method == fiber.MethodPost {
			if prompt, err = readPrompt(c, route.format); err != nil {
				return err
			}
			if pass, err = s.proxy.Refresh(ctx, pass, agentCredential(c), ip); err != nil {
				return err
			}
		}
		var ownKey secret.Value
		if value := header.Peek("X-Shroud-Api-Key"); len(value) > 0 {
			ownKey = secret.New(string(value))
		}
		key, err := s.proxy.Route(ctx, pass, ownKey, route.format != unmetered)
		if err != nil {
			return err
		}
		holder = ""
		return s.relay(c, route, prompt, proxy.OpenCall{Pass: pass, Route: key}, started)
	}
}
