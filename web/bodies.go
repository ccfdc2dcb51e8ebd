package web

import (
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/limit"
)

// maxBodiesEach stands in docs/reference/limits.md.
const maxBodiesEach = 256

// guardBodies surrounds the reading of a known caller's body, which the caller
// can make last. It bounds how many such requests the caller has open, and
// judges the caller again once the body is in.
func (a *app) guardBodies() fiber.Handler {
	open := limit.NewGate(maxBodiesEach, "requests with a body")
	return func(c *fiber.Ctx) error {
		var holder string
		defer func() {
			if holder != "" {
				open.Leave(holder)
			}
		}()
		request.GuardBody(c, func(read func() error) error {
			caller := request.Caller(c)
			if holder == "" {
				if err := open.Enter(caller.ID); err != nil {
					return err
				}
				holder = caller.ID
			}
			// The API takes a body only to make a change, whose transaction judges the caller.
			if err := read(); err != nil || strings.HasPrefix(c.Path(), "/v1/") {
				return err
			}
			return a.services.Auth.Rejudge(c.UserContext(), caller)
		})
		return c.Next()
	}
}
