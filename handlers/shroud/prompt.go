package shroud

import (
	"bytes"
	"encoding/json"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/tidwall/gjson"
	"github.com/tidwall/sjson"

	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/fault"
)

// prompt is a request's body and what the proxy needs to know about it.
type prompt struct {
	body  []byte
	model string
	// streamed is what the client asked for; hideUsage means that Shroud, not
	// the client, asked for the usage chunk.
	streamed, hideUsage bool
	maxTokens           int64
}

// readPrompt edits the body in place of decoding it, so that unknown fields,
// their order and their spelling all reach Bankr as they were sent.
func readPrompt(c *fiber.Ctx, format format) (p prompt, err error) {
	if length := c.Request().Header.ContentLength(); length < 0 || length > request.MaxPublicBody {
		_ = c.Context().Conn().SetReadDeadline(time.Now().Add(uploadTime))
	}
	if p.body, err = request.ReadBody(c, maxBody); err != nil {
		return p, err
	}
	if len(bytes.TrimSpace(p.body)) == 0 {
		p.body = []byte("{}")
	}
	if bytes.TrimSpace(p.body)[0] != '{' || !json.Valid(p.body) {
		return p, fault.New(fault.Invalid, "the body must be a JSON object, and not compressed")
	}
	if p.model = gjson.GetBytes(p.body, "model").Str; p.model == "" {
		if p.model = string(bytes.TrimSpace(c.Request().Header.Peek("X-Shroud-Model"))); p.model != "" {
			if p.body, err = sjson.SetBytes(p.body, "model", p.model); err != nil {
				return p, err
			}
		}
	}
	p.maxTokens = max(gjson.GetBytes(p.body, "max_tokens").Int(), gjson.GetBytes(p.body, "max_completion_tokens").Int())
	p.streamed = gjson.GetBytes(p.body, "stream").Type == gjson.True
	if p.streamed && format == openAI && gjson.GetBytes(p.body, "stream_options.include_usage").Type != gjson.True {
		p.hideUsage = true
		if p.body, err = sjson.SetBytes(p.body, "stream_options.include_usage", true); err != nil {
			return p, fault.New(fault.Invalid, "stream_options must be an object")
		}
	}
	return p, nil
}
