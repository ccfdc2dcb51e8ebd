package request

import (
	"errors"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/services/fault"
)

var statuses = map[fault.Code]int{
	fault.Invalid:         fiber.StatusBadRequest,
	fault.Unauthenticated: fiber.StatusUnauthorized,
	fault.Forbidden:       fiber.StatusForbidden,
	fault.NotFound:        fiber.StatusNotFound,
	fault.Conflict:        fiber.StatusConflict,
	fault.TooLarge:        fiber.StatusRequestEntityTooLarge,
	fault.RateLimited:     fiber.StatusTooManyRequests,
	fault.BudgetExceeded:  fiber.StatusTooManyRequests,
	fault.Upstream:        fiber.StatusBadGateway,
	fault.Unavailable:     fiber.StatusServiceUnavailable,
	fault.UpstreamTimeout: fiber.StatusGatewayTimeout,
}

// Status is the HTTP status that an error is answered with.
func Status(err error) int {
	if known, ok := errors.AsType[*fault.Error](err); ok {
		return statuses[known.Code]
	}
	if protocol, ok := errors.AsType[*fiber.Error](err); ok {
		return protocol.Code
	}
	return fiber.StatusInternalServerError
}
