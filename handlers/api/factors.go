package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/services/secret"
)

// Factors serves a person's own second factors. The routes under mfa are 1Claw's.
type Factors struct{ Auth *identity.Auth }

type coded struct {
	Code secret.Value `json:"code"`
}

func sendRecoveryCodes(c *fiber.Ctx, codes []secret.Value, err error) error {
	if err != nil {
		return err
	}
	return c.JSON(client.RecoveryCodes{Codes: wire.Revealed(codes)})
}

func (h Factors) List(c *fiber.Ctx) error {
	factors, err := h.Auth.Factors(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	return c.JSON(client.FactorList{RecoveryCodesLeft: factors.RecoveryCodesLeft, Factors: wire.Each(factors.List, func(f *models.Factor) client.Factor {
		return client.Factor{ID: f.ID, Kind: string(f.Kind), Name: f.Name, Site: f.Site, LastUsedAt: f.LastUsedAt, CreatedAt: f.CreatedAt}
	})})
}

func (h Factors) Status(c *fiber.Ctx) error {
	factors, err := h.Auth.Factors(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	return c.JSON(struct {
		Enabled bool `json:"enabled"`
	}{len(factors.List) > 0})
}

func (h Factors) BeginApp(c *fiber.Ctx) error {
	app, err := h.Auth.BeginApp(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	return c.JSON(client.NewApp{OTPAuthURI: app.URI.Reveal(), Secret: app.Secret.Reveal()})
}

func (h Factors) FinishApp(c *fiber.Ctx) error {
	in, err := decode[coded](c)
	if err != nil {
		return err
	}
	codes, err := h.Auth.FinishApp(c.UserContext(), caller(c), in.Code)
	return sendRecoveryCodes(c, codes, err)
}

// RemoveApp takes its confirmation in the body too, as 1Claw's clients send it.
func (h Factors) RemoveApp(c *fiber.Ctx) error {
	in, err := decode[coded](c)
	if err != nil {
		return err
	}
	if !in.Code.IsZero() {
		h.Auth.Prove(c.UserContext(), caller(c), identity.Proof{Typed: in.Code})
	}
	return noContent(c, h.Auth.RemoveApp(c.UserContext(), caller(c)))
}

func (h Factors) Remove(c *fiber.Ctx) error {
	return noContent(c, h.Auth.RemoveFactor(c.UserContext(), caller(c), param(c, "factor")))
}

func (h Factors) RenewRecoveryCodes(c *fiber.Ctx) error {
	codes, err := h.Auth.RenewRecoveryCodes(c.UserContext(), caller(c))
	return sendRecoveryCodes(c, codes, err)
}
