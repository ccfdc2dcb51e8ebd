package shroud

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"
)

var errorTypes = map[int]string{
	fiber.StatusBadRequest: "invalid_request_error", fiber.StatusMethodNotAllowed: "invalid_request_error",
	fiber.StatusUnauthorized: "authentication_error", fiber.StatusForbidden: "permission_error",
	fiber.StatusNotFound: "not_found_error", fiber.StatusRequestEntityTooLarge: "request_too_large",
	fiber.StatusTooManyRequests: "rate_limit_error",
}

// errorBody has OpenAI's shape; with the outer type it has Anthropic's.
func errorBody(f format, status int, message string) []byte {
	var body struct {
		Type  string `json:"type,omitempty"`
		Error struct {
			Message string `json:"message"`
			Type    string `json:"type"`
		} `json:"error"`
	}
	if f == anthropic {
		body.Type = "error"
	}
	body.Error.Message, body.Error.Type = message, cmp.Or(errorTypes[status], "api_error")
	text, _ := json.Marshal(body) // strings always marshal
	return text
}

func errorEvent(f format, status int, message string) []byte {
	name := ""
	if f == anthropic {
		name = "event: error\n"
	}
	return slices.Concat([]byte(name+"data: "), errorBody(f, status, message), []byte("\n\n"))
}

// WriteError answers in the shape that the route's SDK reads. It reports false
// if the request was not for Shroud.
func WriteError(c *fiber.Ctx, status int, message string) bool {
	at := slices.IndexFunc(Routes, func(route Route) bool { return route.Path == strings.TrimSuffix(c.Path(), "/") })
	if at >= 0 {
		c.Status(status).Type("json").Response().SetBody(errorBody(Routes[at].format, status, message))
	}
	return at >= 0
}
