// Package shroud is the LLM proxy. It adds a Bankr key on the way out and makes
// sure that none comes back.
package shroud

import (
	"bytes"
	"log/slog"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/handlers/shroud/internal/llm"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/limit"
	"github.com/keyvend/keyvend/services/proxy"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/spend/prices"
)

// maxCallsEach stands in docs/limits.md.
const maxCallsEach = 4096

// Shroud proxies agents' calls to Bankr's gateway.
type Shroud struct {
	proxy   *proxy.Proxy
	limiter *limit.Limiter
	gateway *bankr.Gateway
	now     func() time.Time
	log     *slog.Logger
	open    openCalls
	places  *limit.Gate
	memory  memory
}

// New makes a Shroud. Watch must run beside it.
func New(p *proxy.Proxy, limiter *limit.Limiter, gateway *bankr.Gateway, now func() time.Time, log *slog.Logger) *Shroud {
	return &Shroud{
		proxy: p, limiter: limiter, gateway: gateway, now: now, log: log,
		open: openCalls{calls: map[*call]struct{}{}}, places: limit.NewGate(maxCallsEach, "calls"), memory: memory{held: map[string]int{}},
	}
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
	if route.instead != "" {
		return func(*fiber.Ctx) error { return fault.New(fault.NotFound, "%s", route.instead) }
	}
	return func(c *fiber.Ctx) error {
		call := &call{shroud: s, route: &route, started: time.Now(), access: s.proxy.Begin(route.Path, route.format != llm.Unmetered)}
		err := call.serve(c)
		if err == nil || call.exchange != nil {
			return err
		}
		s.proxy.Refused(&call.access, request.Status(err), err)
		if call.access.Pass == nil {
			return request.Rejected(c, s.limiter, err)
		}
		return err
	}
}

func (call *call) serve(c *fiber.Ctx) (err error) {
	s := call.shroud
	if call.access.Pass, err = s.proxy.Admit(c.UserContext(), agentCredential(c), func() string { return request.IP(c) }); err != nil {
		return err
	}
	agentID := call.access.Pass.AgentID()
	if err := s.limiter.Take(agentID); err != nil {
		return err
	}
	if err := s.places.Enter(agentID); err != nil {
		return err
	}
	body := body{memory: &s.memory, agentID: agentID, orgID: call.access.Pass.OrgID()}
	defer func() {
		// Once it has left, the call outlives this handler and gives its place back itself.
		if body.release(); call.exchange == nil {
			s.places.Leave(agentID)
		}
	}()
	if err := call.prepare(c, &body); err != nil {
		return err
	}
	return call.relay(c, &body)
}

// prepare decides whether the call may leave. Whatever does not depend on the
// body is decided before the body is read.
func (call *call) prepare(c *fiber.Ctx, body *body) (err error) {
	header := &c.Request().Header
	if provider := bytes.TrimSpace(header.Peek("X-Shroud-Provider")); len(provider) > 0 && !bytes.EqualFold(provider, []byte("bankr")) {
		return fault.New(fault.Invalid, "X-Shroud-Provider must be bankr, the only provider; or leave it out")
	}
	if call.tier, err = tierPrefix(c); err != nil {
		return err
	}
	if err := call.chooseKey(c, call.access.ToModel); err != nil || call.route.Method != fiber.MethodPost {
		return err
	}
	if err := body.read(c); err != nil {
		return err
	}
	if call.meter.Prompt, err = llm.ReadPrompt(body.bytes); err != nil {
		return err
	}
	if body.bytes, err = call.meter.Prompt.Edit(body.bytes, call.route.format, header.Peek("X-Shroud-Model")); err != nil {
		return err
	}
	prompt := &call.meter.Prompt
	call.access.Ask = prices.Ask{Model: prompt.Model, Bytes: int64(prompt.Size), MaxTokens: prompt.Limit(call.route.format), Choices: prompt.Choices, Images: call.route.format == llm.Images}
	call.access.Fallbacks = prompt.Fallbacks
	// A slow client may have taken minutes over its body.
	if err := call.judgeAgain(c, true); err != nil {
		return err
	}
	cleared := call.access.Route
	if err := call.shroud.proxy.Clear(&call.access); err != nil || !call.access.Waited() {
		return err
	}
	// And the hold may have taken seconds.
	if err := call.judgeAgain(c, false); err != nil || call.access.Route.LeaseID == cleared.LeaseID && call.access.Route.Source == cleared.Source {
		return err
	}
	return fault.New(fault.RateLimited, "the agent's key changed while this call waited for its budget; try again").RetryIn(time.Second)
}

func (call *call) judgeAgain(c *fiber.Ctx, spends bool) error {
	pass, err := call.shroud.proxy.Refresh(c.UserContext(), call.access.Pass, agentCredential(c), func() string { return request.IP(c) })
	if err != nil {
		return err
	}
	call.access.Pass = pass
	return call.chooseKey(c, spends)
}

func (call *call) chooseKey(c *fiber.Ctx, spends bool) (err error) {
	var ownKey secret.Value
	if value := c.Request().Header.Peek("X-Shroud-Api-Key"); len(value) > 0 {
		ownKey = secret.New(string(value))
	}
	call.access.Route, err = call.shroud.proxy.Route(c.UserContext(), call.access.Pass, ownKey, spends)
	return err
}
