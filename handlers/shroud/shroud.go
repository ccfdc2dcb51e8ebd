// Package shroud is the proxy to Bankr. It adds a key on the way out and makes
// sure that none comes back.
package shroud

import (
	"bytes"
	"log/slog"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/handlers/shroud/internal/llm"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/limit"
	"github.com/keyvend/keyvend/services/proxy/seam"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/spend/prices"
)

// maxCallsEach stands in docs/limits.md.
const maxCallsEach = 4096

// Shroud proxies agents' calls to Bankr.
type Shroud struct {
	gate   seam.Gate
	now    func() time.Time
	log    *slog.Logger
	open   openCalls
	places *limit.Gate
	memory memory
}

// New makes a Shroud. Watch must run beside it.
func New(gate seam.Gate, now func() time.Time, log *slog.Logger) *Shroud {
	return &Shroud{
		gate: gate, now: now, log: log,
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
		asked := seam.Request{Credential: agentCredential(c), IP: request.IP(c), Path: route.Path, Need: route.need}
		if value := c.Request().Header.Peek("X-Shroud-Api-Key"); len(value) > 0 {
			asked.OwnKey = secret.New(string(value))
		}
		call := &call{shroud: s, route: &route, started: time.Now(), passage: s.gate.Begin(asked)}
		err := call.serve(c)
		if err != nil && call.exchange == nil {
			call.passage.Refused(err)
		}
		return err
	}
}

func (call *call) serve(c *fiber.Ctx) (err error) {
	s := call.shroud
	if call.agent, err = call.passage.Admit(c.UserContext()); err != nil {
		return err
	}
	if err := s.places.Enter(call.agent.ID); err != nil {
		return err
	}
	body := body{memory: &s.memory, agentID: call.agent.ID, orgID: call.agent.OrgID, limit: call.route.maxBody()}
	defer func() {
		// Once it has left, the call outlives this handler and gives its place back itself.
		if body.release(); call.exchange == nil {
			s.places.Leave(call.agent.ID)
		}
	}()
	// Whatever does not depend on the body is decided before the body is read.
	if err := call.aim(c); err != nil {
		return err
	}
	if err := call.passage.Route(c.UserContext()); err != nil {
		return err
	}
	content, err := call.readBody(c, &body)
	if err != nil {
		return err
	}
	key, err := call.passage.Clear(c.UserContext(), content)
	if err != nil {
		return err
	}
	return call.relay(c, key, &body)
}

// aim sets the path at Bankr. Nothing of the request's own path gets into it but a checked id.
func (call *call) aim(c *fiber.Ctx) (err error) {
	if provider := bytes.TrimSpace(c.Request().Header.Peek("X-Shroud-Provider")); len(provider) > 0 && !bytes.EqualFold(provider, []byte("bankr")) {
		return fault.New(fault.Invalid, "X-Shroud-Provider must be bankr, the only provider; or leave it out")
	}
	switch call.target = call.route.Path; {
	case !call.route.need.OnAPI():
		tier, err := tierPrefix(c)
		call.target = tier + call.target
		return err
	case call.route.need == seam.Poll || call.route.need == seam.Cancel:
		id := c.Params("job")
		if !shape.IsJobID(id) {
			return fault.New(fault.Invalid, "a job's id has only letters, digits, _ and -, at most 128 of them; send the jobId that POST /agent/prompt gave")
		}
		call.target = strings.Replace(call.target, ":job", id, 1)
	}
	return nil
}

func (call *call) readBody(c *fiber.Ctx, body *body) (content seam.Content, err error) {
	if call.route.Method != fiber.MethodPost {
		return content, nil
	}
	if err := body.read(c); err != nil {
		return content, err
	}
	if call.route.need == seam.Write {
		content.Body = body.bytes
	}
	if call.route.need != seam.Model {
		return content, nil
	}
	if call.meter.Prompt, err = llm.ReadPrompt(body.bytes); err != nil {
		return content, err
	}
	format, prompt := call.route.format, &call.meter.Prompt
	if body.bytes, err = prompt.Edit(body.bytes, format, c.Request().Header.Peek("X-Shroud-Model")); err != nil {
		return content, err
	}
	content.Ask = prices.Ask{Model: prompt.Model, Bytes: int64(prompt.Size), MaxTokens: prompt.Limit(format), Choices: prompt.Choices, Images: format == llm.Images}
	content.Fallbacks = prompt.Fallbacks
	return content, nil
}
