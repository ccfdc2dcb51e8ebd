package shroud

import (
	"bytes"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"
	"github.com/valyala/fasthttp"

	"github.com/keyvend/keyvend/handlers/shroud/internal/llm"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/proxy/backend"
)

// Route is one of Bankr's routes. Its own Path is what is sent to Bankr,
// never the request's, so no spelling of a path can reach anything else.
type Route struct {
	Method, Path string
	operation    backend.Operation
	format       llm.Format
	// instead is the way out, for a route that stock clients use and Bankr lacks.
	instead string
}

const (
	modelsPath    = "/v1/models"
	responsesPath = "/v1/responses"
)

// Routes is all that Shroud serves.
var Routes = []Route{
	{Method: fiber.MethodPost, Path: "/v1/chat/completions", operation: backend.CallModel, format: llm.OpenAI},
	{Method: fiber.MethodPost, Path: "/v1/messages", operation: backend.CallModel, format: llm.Anthropic},
	{Method: fiber.MethodPost, Path: "/v1/images/generations", operation: backend.CallModel, format: llm.Images},
	{Method: fiber.MethodGet, Path: modelsPath, operation: backend.ReadGateway},
	{Method: fiber.MethodGet, Path: "/v1/credits", operation: backend.ReadGateway},
	{Method: fiber.MethodGet, Path: "/v1/usage", operation: backend.ReadGateway},
	{fiber.MethodPost, responsesPath, backend.CallModel, llm.OpenAI, "Bankr has no Responses API, so use chat completions: openai.chat(model) in Vercel's ai, " +
		"useResponses: false in OpenAI's Agents SDK, or client.chat.completions in openai"},
	{fiber.MethodPost, "/v1/embeddings", backend.CallModel, llm.OpenAI, "Bankr has no embeddings, only chat completions, messages and images; use another provider for them"},
	{fiber.MethodPost, "/v1/messages/count_tokens", backend.CallModel, llm.Anthropic, "Bankr has no count_tokens; read usage from the answer of /v1/messages or of chat completions, or assume 4 bytes a token"},

	// The same host sells credits and makes keys, so nothing else of it may be reached.
	{Method: fiber.MethodGet, Path: "/wallet/me", operation: backend.ReadWallet},
	{Method: fiber.MethodGet, Path: "/wallet/portfolio", operation: backend.ReadWallet},
	{Method: fiber.MethodPost, Path: "/wallet/swap-quote", operation: backend.QuoteSwap},
	{Method: fiber.MethodPost, Path: "/agent/prompt", operation: backend.PromptAgent},
	{Method: fiber.MethodGet, Path: "/agent/job/:job", operation: backend.PollJob},
	{Method: fiber.MethodPost, Path: "/agent/job/:job/cancel", operation: backend.CancelJob},
	{Method: fiber.MethodPost, Path: "/wallet/transfer", operation: backend.WriteWallet},
	{Method: fiber.MethodPost, Path: "/wallet/swap", operation: backend.WriteWallet},
	{Method: fiber.MethodPost, Path: "/wallet/sign", operation: backend.WriteWallet},
	{Method: fiber.MethodPost, Path: "/wallet/submit", operation: backend.WriteWallet},
}

func (r *Route) maxBody() int {
	if r.operation.OnAPIHost() {
		return maxAPIBody
	}
	return maxBody
}

// onAPI reports whether a path is under those of the Agent and Wallet APIs, served or not.
func onAPI(path string) bool {
	first, _, _ := strings.Cut(strings.TrimLeft(path, "/"), "/")
	return strings.EqualFold(first, "wallet") || strings.EqualFold(first, "agent")
}

// The privacy tiers that Bankr takes as a prefix of the path.
var tiers = []string{"zdr", "private"}

type tierKey struct{}

func routeAt(path string) *Route {
	for i := range Routes {
		if Routes[i].Path == path {
			return &Routes[i]
		}
	}
	return nil
}

// Respell comes before the router. Clients join a base URL and a route in many
// ways, and it gives each of Shroud's routes its one path.
func Respell(next fasthttp.RequestHandler) fasthttp.RequestHandler {
	return func(ctx *fasthttp.RequestCtx) {
		if sent := ctx.URI().PathOriginal(); string(sent) != Routes[0].Path {
			if route, tier := spelt(sent); route != nil {
				ctx.URI().SetPath(route.Path)
				ctx.SetUserValue(tierKey{}, tier)
			} else if trimmed := bytes.TrimLeft(sent, "/"); len(sent)-len(trimmed) > 1 && onAPI(string(sent)) {
				// From a base URL that ends in a slash.
				ctx.URI().SetPath("/" + string(trimmed))
			}
		}
		next(ctx)
	}
}

func spelt(path []byte) (route *Route, tier string) {
	const longest = 128
	if len(path) > longest {
		return nil, ""
	}
	clean := append(make([]byte, 0, longest+4), "/v1"...)
	for segment := range bytes.SplitSeq(path, []byte("/")) {
		inPrefix := len(clean) == len("/v1")
		switch at := slices.Index(tiers, string(segment)); {
		case len(segment) == 0, inPrefix && string(segment) == "v1":
		case inPrefix && at >= 0 && (tier == "" || tier == tiers[at]):
			tier = tiers[at]
		default:
			clean = append(append(clean, '/'), segment...)
		}
	}
	return routeAt(string(clean)), tier
}

// tierPrefix is what goes before the route's path. At Bankr X-Privacy-Tier is a
// header of the answer only, so a request that sent it on would not get its tier.
func tierPrefix(c *fiber.Ctx) (string, error) {
	tier, _ := c.Locals(tierKey{}).(string)
	for _, value := range c.Request().Header.PeekAll("X-Privacy-Tier") {
		switch asked := strings.ToLower(strings.TrimSpace(string(value))); {
		case asked == "", asked == tier, asked == "standard":
		case !slices.Contains(tiers, asked):
			return "", fault.New(fault.Invalid, "X-Privacy-Tier must be zdr or private; or leave it out")
		case tier != "":
			return "", fault.New(fault.Invalid, "X-Privacy-Tier asks for %s, but the request also asks for %s; keep one", asked, tier)
		default:
			tier = asked
		}
	}
	if tier == "" {
		return "", nil
	}
	return "/" + tier, nil
}
