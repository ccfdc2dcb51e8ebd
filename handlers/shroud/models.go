package shroud

import (
	"io"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/fault"
)

// relayModels shows an agent only the models that it may use.
func (call *call) relayModels(c *fiber.Ctx) error {
	answer, err := io.ReadAll(io.LimitReader(call, bankr.MaxModelListBytes))
	list := bankr.ModelList(answer)
	if err != nil || !list.IsArray() {
		return call.fail(c, fault.New(fault.Upstream, "Bankr's list of models cannot be read; try again"))
	}
	var kept []string
	for _, model := range list.ForEach {
		if call.agent.MayUse(model.Get("id").Str) {
			kept = append(kept, model.Raw)
		}
	}
	call.meter.End()
	c.Response().SetBody(slices.Concat(answer[:list.Index], []byte("["+strings.Join(kept, ",")+"]"), answer[list.Index+len(list.Raw):]))
	return call.Close()
}
