package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/proxy/remote"
)

// Attestation shows anyone a Shroud's evidence. The vault has no Witness.
type Attestation struct{ Witness *remote.Witness }

func (h Attestation) Show(c *fiber.Ctx) error {
	var evidence remote.Evidence
	nonce, err := remote.CleanNonce(c.Query("nonce"))
	if err == nil && h.Witness != nil {
		evidence, err = h.Witness.Evidence(c.UserContext(), nonce, request.IP(c))
	}
	if err != nil {
		return err
	}
	return c.JSON(wire.Attestation(&evidence))
}
