package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/proxy/remote"
)

// Attestation shows anyone a Shroud's evidence. A server has no Source.
type Attestation struct{ Source *remote.EvidenceSource }

func (h Attestation) Show(c *fiber.Ctx) error {
	var evidence remote.Evidence
	nonce, err := remote.CleanNonce(c.Query("nonce"))
	if err == nil && h.Source != nil {
		evidence, err = h.Source.Evidence(c.UserContext(), nonce, request.IP(c))
	}
	if err != nil {
		return err
	}
	return c.JSON(wire.Attestation(&evidence))
}
