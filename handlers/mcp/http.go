package mcp

import (
	"context"
	"net/http"
	"sync"

	"github.com/gofiber/fiber/v2"
	"github.com/gofiber/fiber/v2/middleware/adaptor"
	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services"
)

// Handler serves streamable HTTP to an authenticated agent. It keeps no
// session, so any node behind a load balancer can answer any request.
func Handler(s *services.Services, describe func(context.Context, error) *client.Error, publicURL, version string) fiber.Handler {
	transport := sync.OnceValue(func() http.Handler {
		server := NewServer(local{s.Agents, s.Vaults, s.Leases, s.Approvals, describe}, publicURL, version)
		return sdk.NewStreamableHTTPHandler(func(*http.Request) *sdk.Server { return server }, &sdk.StreamableHTTPOptions{Stateless: true, JSONResponse: true})
	})
	return func(c *fiber.Ctx) error {
		body, err := request.Body(c)
		if err != nil {
			return err
		}
		c.Request().SetBodyRaw(body)
		ctx := context.WithValue(c.UserContext(), callerKey{}, request.Caller(c))
		return adaptor.HTTPHandlerFunc(func(w http.ResponseWriter, r *http.Request) { transport().ServeHTTP(w, r.WithContext(ctx)) })(c)
	}
}
