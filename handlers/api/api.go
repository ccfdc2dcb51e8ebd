// Package api is the JSON API. Each handler decodes, calls a service and encodes.
package api

import (
	"net/url"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/secret"
)

var caller = request.Caller

func decode[T any](c *fiber.Ctx) (in T, err error) {
	body, err := request.Body(c)
	if err == nil {
		err = input.Decode(body, &in)
	}
	return in, err
}

// confirmation is a person's password, sent again for one action.
func confirmation(c *fiber.Ctx) secret.Value { return secret.New(c.Get("X-Auth-Confirm")) }

// param unescapes an id. One that does not unescape is no id either.
func param(c *fiber.Ctx, name string) string {
	value, _ := url.PathUnescape(c.Params(name))
	return value
}

// paged calls a service for the page that the query names.
func paged[T any](c *fiber.Ctx, fetch func(core.Page) (core.Listing[T], error)) (none core.Listing[T], err error) {
	var page core.Page
	if limit, err := request.Number("limit", c.Query("limit")); err != nil {
		return none, err
	} else if limit != nil {
		page.Limit = *limit
		if page.Limit == 0 {
			return none, fault.New(fault.Invalid, "limit must be at least 1")
		}
	}
	if offset, err := request.Number("offset", c.Query("offset")); err != nil {
		return none, err
	} else if offset != nil {
		page.Offset = *offset
	}
	return fetch(page)
}

func noContent(c *fiber.Ctx, err error) error {
	if err == nil {
		c.Status(fiber.StatusNoContent)
	}
	return err
}
