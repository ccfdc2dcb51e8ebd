// Package shroud is the proxy to Bankr. It adds a key on the way out and makes
// sure that none comes back.
package shroud

import (
	"bytes"
	"context"
	"log/slog"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/handlers/shroud/internal/llm"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/limit"
	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/secret"
)

// maxCallsEach stands in docs/reference/limits.md.
const maxCallsEach = 4096

// Shroud proxies agents' calls to Bankr.
type Shroud struct {
	backend       backend.Backend
	now           func() time.Time
	log           *slog.Logger
	open          openCalls
	callsPerAgent *limit.Gate
	memory        memory
	// serving ends when Shroud begins to stop.
	serving     context.Context
	stopServing context.CancelCauseFunc
}

// New makes a Shroud. Watch must run beside it.
func New(behind backend.Backend, now func() time.Time, log *slog.Logger) *Shroud {
	s := &Shroud{
		backend: behind, now: now, log: log,
		open: openCalls{calls: map[*call]struct{}{}}, callsPerAgent: limit.NewGate(maxCallsEach, "calls"), memory: memory{held: map[string]int{}},
	}
	s.serving, s.stopServing = context.WithCancelCause(context.Background())
	return s
}

// TurnAwayWaiting refuses the calls that wait for their turn. They have cost
// nothing yet, and their clients can send them to a Shroud that is not stopping.
func (s *Shroud) TurnAwayWaiting() { s.stopServing(errStopping) }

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
		return s.refuseMissing(route)
	}
	return func(c *fiber.Ctx) error {
		incoming := backend.Request{Credential: agentCredential(c), IP: request.IP(c), Path: route.Path, Operation: route.operation}
		if value := c.Request().Header.Peek("X-Shroud-Api-Key"); len(value) > 0 {
			incoming.OwnKey = secret.New(string(value))
		}
		call := &call{shroud: s, route: &route, started: time.Now(), backendCall: s.backend.Begin(incoming)}
		err := call.serve(c)
		if err != nil && call.exchange == nil {
			call.backendCall.Refused(err)
		}
		return err
	}
}

// refuseMissing answers for a route that Bankr lacks. Working clients try the others in passing,
// but one that uses the Responses API gets nothing done, so that is logged against its agent.
func (s *Shroud) refuseMissing(route Route) fiber.Handler {
	return func(c *fiber.Ctx) error {
		missing := fault.New(fault.NotFound, "%s", route.instead)
		if route.Path != responsesPath {
			return missing
		}
		call := s.backend.Begin(backend.Request{Credential: agentCredential(c), IP: request.IP(c), Path: route.Path, Operation: route.operation})
		if _, err := call.Admit(c.UserContext()); err == nil {
			call.Refused(missing.Under(backend.RuleResponses))
		}
		return missing
	}
}

func (call *call) serve(c *fiber.Ctx) (err error) {
	s := call.shroud
	if call.agent, err = call.backendCall.Admit(c.UserContext()); err != nil {
		return err
	}
	if err := s.callsPerAgent.Enter(call.agent.ID); err != nil {
		return err
	}
	body := body{memory: &s.memory, agentID: call.agent.ID, orgID: call.agent.OrgID, limit: call.route.maxBody()}
	defer func() {
		// Once it has left, the call outlives this handler and stops counting against its agent by itself.
		body.release()
		if call.exchange == nil {
			s.callsPerAgent.Leave(call.agent.ID)
		}
	}()
	// Whatever does not depend on the body is decided before the body is read.
	if err := call.setTarget(c); err != nil {
		return err
	}
	if err := call.backendCall.ChooseKey(c.UserContext()); err != nil {
		return err
	}
	content, err := call.readBody(c, &body)
	if err != nil {
		return err
	}
	permit, err := call.authorize(c, content)
	if err != nil {
		return err
	}
	if permit.Body != nil {
		body.bytes = permit.Body
	}
	err = call.relay(c, permit.Key, &body)
	if call.answeredEarly != nil {
		// Closing a body that is a stream reads it to its end.
		c.Response().ResetBody()
		return call.answeredEarly
	}
	return err
}

// authorize watches the client of a call that has to wait.
func (call *call) authorize(c *fiber.Ctx, content backend.Content) (backend.Permit, error) {
	watch := &waitWatch{serving: call.shroud.serving, client: c.Context().Conn().(*watchedConn)}
	defer watch.end()
	content.Wanted = watch.wanted
	return call.backendCall.Authorize(c.UserContext(), content)
}

// setTarget sets the path at Bankr. Nothing of the request's own path gets into it but a checked id.
func (call *call) setTarget(c *fiber.Ctx) (err error) {
	if provider := bytes.TrimSpace(c.Request().Header.Peek("X-Shroud-Provider")); len(provider) > 0 && !bytes.EqualFold(provider, []byte("bankr")) {
		return fault.New(fault.Invalid, "X-Shroud-Provider must be bankr, the only provider; or leave it out")
	}
	call.target = call.route.Path
	switch {
	case !call.route.operation.OnAPIHost():
		tier, err := tierPrefix(c)
		call.target = tier + call.target
		return err
	case call.route.operation == backend.PollJob || call.route.operation == backend.CancelJob:
		id := c.Params("job")
		if !shape.IsJobID(id) {
			return fault.New(fault.Invalid, "a job's id has only letters, digits, _ and -, at most 128 of them; send the jobId that POST /agent/prompt gave")
		}
		call.target = strings.Replace(call.target, ":job", id, 1)
	}
	return nil
}

func (call *call) readBody(c *fiber.Ctx, body *body) (content backend.Content, err error) {
	if call.route.Method != fiber.MethodPost {
		return content, nil
	}
	if err := body.read(c); err != nil {
		return content, err
	}
	if call.route.operation == backend.WriteWallet {
		content.Body, content.Wait = body.bytes, preferredWait(c.Request())
	}
	if call.route.operation == backend.PromptAgent && call.agent.FiltersModels() {
		content.ModelRequest.OtherModels, content.OpenModel, err = llm.ReadAgentPrompt(body.bytes)
	}
	if call.route.operation != backend.CallModel {
		return content, err
	}
	if call.meter.Prompt, err = llm.ReadPrompt(body.bytes); err != nil {
		return content, err
	}
	format, prompt := call.route.format, &call.meter.Prompt
	if body.bytes, err = prompt.Edit(body.bytes, format, c.Request().Header.Peek("X-Shroud-Model")); err != nil {
		return content, err
	}
	content.ModelRequest = prompt.Request(format)
	content.Fallbacks = prompt.Fallbacks
	return content, nil
}
