// Package request is what all handlers need to know about a request.
package request

import (
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/audit"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/spend"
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

// SetCaller notes who has been authenticated. A person gets a Confirmation for this request, with no proof yet.
func SetCaller(c *fiber.Ctx, caller core.Caller) {
	if caller.Type == models.ActorUser {
		caller.Confirmation = &core.Confirmation{Target: c.Method() + " " + c.OriginalURL()}
	}
	c.Locals(callerKey{}, caller)
}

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

// Number reads a whole number that a person typed. Empty text is nil.
func Number(field, text string) (*int, error) {
	text = strings.TrimSpace(text)
	if text == "" {
		return nil, nil
	}
	number, ok := input.WholeNumber(text)
	if !ok || int64(int(number)) != number {
		return nil, fault.New(fault.Invalid, "%s must be a whole number", field)
	}
	return new(int(number)), nil
}

// AuditFilter reads the audit log's query parameters.
func AuditFilter(c *fiber.Ctx) audit.Filter {
	return audit.Filter{
		Action: c.Query("action"), ActorID: c.Query("actor_id"), ResourceID: c.Query("resource_id"),
		AgentID: c.Query("agent_id"), From: c.Query("from"), To: c.Query("to"),
	}
}

// PaymentFilter reads the query parameters of the payments.
func PaymentFilter(c *fiber.Ctx) payments.Filter {
	return payments.Filter{AgentID: c.Query("agent_id"), Outcome: c.Query("outcome"), Search: c.Query("search"), From: c.Query("from"), To: c.Query("to")}
}

// SpendQuery reads the query parameters of a report of spend.
func SpendQuery(c *fiber.Ctx) spend.Query {
	return spend.Query{From: c.Query("from"), To: c.Query("to"), Month: c.Query("month"), By: c.Query("by")}
}
