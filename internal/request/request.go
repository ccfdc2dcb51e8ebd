// Package request is what all handlers need to know about a request.
package request

import (
	"errors"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/services/audit"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/limit"
	"github.com/keyvend/keyvend/services/secret"
)

// Limits on a body, other than Shroud's.
const (
	MaxBody = 512 << 10
	// MaxPublicBody is for a caller who is not known yet.
	MaxPublicBody = 16 << 10
)

type (
	callerKey struct{}
	ipKey     struct{}
	guardKey  struct{}
)

// SetCaller notes who has been authenticated.
func SetCaller(c *fiber.Ctx, caller core.Caller) { c.Locals(callerKey{}, caller) }

// Caller returns who has been authenticated, or one who may do nothing.
func Caller(c *fiber.Ctx) core.Caller {
	caller, _ := c.Locals(callerKey{}).(core.Caller)
	return caller
}

// SetIP notes the client's address as a trusted proxy reported it.
func SetIP(c *fiber.Ctx, ip string) { c.Locals(ipKey{}, ip) }

// IP is the client's address.
func IP(c *fiber.Ctx) string {
	if ip, ok := c.Locals(ipKey{}).(string); ok {
		return ip
	}
	return c.Context().RemoteIP().String()
}

// Bearer returns the Authorization header's credential, still in Fiber's buffer.
func Bearer(c *fiber.Ctx) []byte {
	const scheme = "bearer "
	value := c.Request().Header.Peek(fiber.HeaderAuthorization)
	if len(value) < len(scheme) || !strings.EqualFold(string(value[:len(scheme)]), scheme) {
		return nil
	}
	return value[len(scheme):]
}

// Credential is a copy of Bearer.
func Credential(c *fiber.Ctx) secret.Value { return secret.New(string(Bearer(c))) }

// Body reads the body, within the limit for a known or an unknown caller.
func Body(c *fiber.Ctx) (body []byte, err error) {
	if Caller(c).ID == "" {
		return ReadBody(c, MaxPublicBody)
	}
	guard, ok := c.Locals(guardKey{}).(BodyGuard)
	if !ok {
		return ReadBody(c, MaxBody)
	}
	err = guard(func() (err error) {
		body, err = ReadBody(c, MaxBody)
		return err
	})
	return body, err
}

// BodyGuard surrounds the reading of a known caller's body.
type BodyGuard func(read func() error) error

// GuardBody sets the request's BodyGuard.
func GuardBody(c *fiber.Ctx, guard BodyGuard) { c.Locals(guardKey{}, guard) }

// ReadBody reads at most limit bytes. The server streams bodies, so that
// nothing large is held before a handler has decided to want it.
func ReadBody(c *fiber.Ctx, limit int) ([]byte, error) {
	tooLarge := func() error {
		return fault.New(fault.TooLarge, "the body is larger than the limit of %d bytes; send less", limit)
	}
	declared, stream := c.Request().Header.ContentLength(), c.Context().RequestBodyStream()
	if declared > limit {
		return nil, tooLarge()
	}
	if stream == nil {
		return slices.Clone(c.Request().Body()), nil
	}
	// It grows as the bytes arrive: a declared length alone reserves little.
	body := make([]byte, 0, min(max(declared, 512), 64<<10)+1)
	for {
		if len(body) == cap(body) {
			body = slices.Grow(body, min(len(body), max(declared, limit)+1-len(body)))
		}
		n, err := stream.Read(body[len(body):cap(body)])
		switch body = body[:len(body)+n]; {
		case len(body) > limit:
			return nil, tooLarge()
		case err == io.EOF && len(body) >= declared:
			return body, nil
		case errors.Is(err, os.ErrDeadlineExceeded):
			return nil, fault.New(fault.Invalid, "the body did not arrive in time; send it faster")
		case err != nil:
			return nil, fault.New(fault.Invalid, "the body was cut short or badly framed; send it again")
		}
	}
}

// Number reads a whole number that a person typed. Empty text is nil.
func Number(field, text string) (*int, error) {
	if text = strings.TrimSpace(text); text == "" {
		return nil, nil
	}
	number, err := strconv.Atoi(text)
	if err != nil {
		return nil, fault.New(fault.Invalid, "%s must be a whole number", field)
	}
	return &number, nil
}

// AuditFilter reads the audit log's query parameters.
func AuditFilter(c *fiber.Ctx) audit.Filter {
	return audit.Filter{
		Action: c.Query("action"), ActorID: c.Query("actor_id"), ResourceID: c.Query("resource_id"),
		AgentID: c.Query("agent_id"), From: c.Query("from"), To: c.Query("to"),
	}
}

// Rejected charges a failed authentication to the address that it came from,
// since there is no caller to charge.
func Rejected(c *fiber.Ctx, limiter *limit.Limiter, cause error) error {
	if err := limiter.Take(IP(c)); err != nil {
		return err
	}
	return cause
}
