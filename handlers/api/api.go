// Package api is the JSON API. Each handler decodes, calls a service and encodes.
package api

import (
	"cmp"
	"net/url"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
)

var caller = request.Caller

func decode[T any](c *fiber.Ctx) (in T, err error) {
	body, err := request.Body(c)
	if err == nil {
		err = input.Decode(body, &in)
	}
	return in, err
}

// decodeOnce is decode for a request that may have an Idempotency-Key.
func decodeOnce[T any](c *fiber.Ctx) (in T, once models.Idempotency, err error) {
	body, err := request.Body(c)
	if err != nil {
		return in, once, err
	}
	if err := input.Decode(body, &in); err != nil {
		return in, once, err
	}
	once, err = input.Idempotency(c.Get("Idempotency-Key"), strings.ToLower(strings.TrimSuffix(c.Path(), "/"))+" "+input.Canonical(body))
	return in, once, err
}

// created answers a request that makes something, or a repeat of one.
func created[T any](c *fiber.Ctx, repeated bool, answer T) error {
	if repeated {
		c.Set("Idempotent-Replayed", "true")
	}
	return c.Status(fiber.StatusCreated).JSON(answer)
}

// param unescapes an id. One that does not unescape is no id either.
func param(c *fiber.Ctx, name string) string {
	value, _ := url.PathUnescape(c.Params(name))
	return value
}

// paged calls a service for the page that the query names.
func paged[T any](c *fiber.Ctx, fetch func(core.Page) (core.Listing[T], error)) (none core.Listing[T], err error) {
	page, err := pageOf(c)
	if err != nil {
		return none, err
	}
	return fetch(page)
}

func pageOf(c *fiber.Ctx) (core.Page, error) {
	limit, limitErr := request.Number("limit", c.Query("limit"))
	offset, offsetErr := request.Number("offset", c.Query("offset"))
	if limit != nil && *limit == 0 {
		limitErr = fault.New(fault.Invalid, "limit must be at least 1")
	}
	return core.Page{Limit: input.Or(limit, 0), Offset: input.Or(offset, 0)}, cmp.Or(limitErr, offsetErr)
}

func noContent(c *fiber.Ctx, err error) error {
	if err == nil {
		c.Status(fiber.StatusNoContent)
	}
	return err
}
