package shroud

import (
	"cmp"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/shroud/internal/llm"
	"github.com/keyvend/keyvend/services/fault"
)

var errorTypes = map[int]string{
	fiber.StatusBadRequest: "invalid_request_error", fiber.StatusMethodNotAllowed: "invalid_request_error",
	fiber.StatusUnauthorized: "authentication_error", fiber.StatusForbidden: "permission_error",
	fiber.StatusNotFound: "not_found_error", fiber.StatusRequestEntityTooLarge: "request_too_large",
	fiber.StatusTooManyRequests: "rate_limit_error",
}

// errorBody has OpenAI's shape; with the outer type it has Anthropic's.
func errorBody(f llm.Format, kind, message string) []byte {
	var body struct {
		Type  string `json:"type,omitempty"`
		Error struct {
			Message string `json:"message"`
			Type    string `json:"type"`
		} `json:"error"`
	}
	if f == llm.Anthropic {
		body.Type = "error"
	}
	body.Error.Message, body.Error.Type = message, cmp.Or(kind, "api_error")
	text, _ := json.Marshal(body) // strings always marshal
	return text
}

func errorEvent(f llm.Format, status int, message string) []byte {
	name := ""
	if f == llm.Anthropic {
		name = "event: error\n"
	}
	return slices.Concat([]byte(name+"data: "), errorBody(f, errorTypes[status], message), []byte("\n\n"))
}

// longWait is more than a stock client should sleep without a word to its user.
const longWait = time.Minute

// noRetry stops the stock SDKs from repeating a request by themselves.
func noRetry(c *fiber.Ctx) { c.Set("X-Should-Retry", "false") }

// WriteError answers in the shape that the route's SDK reads. It reports false
// if the request was not for Shroud.
func WriteError(c *fiber.Ctx, problem *client.Error, cause error) bool {
	if onAPI(c.Path()) {
		writeBankrError(c, problem, cause)
		return true
	}
	route := routeAt(c.Path())
	if route == nil {
		return false
	}
	kind := errorTypes[problem.Status]
	if fault.Is(cause, fault.BudgetExceeded) {
		kind = string(fault.BudgetExceeded)
	}
	if known, ok := errors.AsType[*fault.Error](cause); ok && known.Final || problem.RetryAfter > longWait {
		noRetry(c)
	}
	c.Status(problem.Status).Type("json").Response().SetBody(errorBody(route.format, kind, problem.Detail))
	return true
}

func writeBankrError(c *fiber.Ctx, problem *client.Error, cause error) {
	body := client.BankrError{Code: strings.ReplaceAll(strings.ToLower(problem.Title), " ", "_"), Message: problem.Detail}
	if known, ok := errors.AsType[*fault.Error](cause); ok {
		body.Code, body.ApprovalID = string(known.Code), known.ApprovalID
	}
	_ = c.Status(problem.Status).JSON(body) // strings always marshal
}
