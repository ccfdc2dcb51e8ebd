package api

import (
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/leases"
)

// Oversight serves what is unconfirmed or suspect at Bankr.
type Oversight struct{ Oversight *leases.Oversight }

type suspect struct {
	ID         string             `json:"id"`
	WalletID   string             `json:"wallet_id"`
	BankrKeyID string             `json:"bankr_key_id"`
	Status     models.StrayStatus `json:"status"`
	LastError  string             `json:"last_error,omitempty"`
	CreatedAt  time.Time          `json:"created_at"`
}

func showSuspect(s *models.StrayKey) suspect {
	return suspect{s.ID, s.WalletID, s.BankrKeyID, s.Status, s.LastError, s.CreatedAt}
}

type reasoned struct {
	Reason string `json:"reason"`
}

func (h Oversight) Unconfirmed(c *fiber.Ctx) error {
	found, err := paged(c, func(page core.Page) (core.Listing[models.Lease], error) {
		return h.Oversight.Unconfirmed(c.UserContext(), caller(c), page)
	})
	if err != nil {
		return err
	}
	return c.JSON(wire.Leases(found))
}

func (h Oversight) Retry(c *fiber.Ctx) error {
	return noContent(c, h.Oversight.Retry(c.UserContext(), caller(c), param(c, "lease")))
}

func (h Oversight) Settle(c *fiber.Ctx) error {
	in, err := decode[reasoned](c)
	if err != nil {
		return err
	}
	return noContent(c, h.Oversight.Settle(c.UserContext(), caller(c), param(c, "lease"), in.Reason))
}

func (h Oversight) Suspects(c *fiber.Ctx) error {
	found, err := paged(c, func(page core.Page) (core.Listing[models.StrayKey], error) {
		return h.Oversight.Suspects(c.UserContext(), caller(c), page)
	})
	if err != nil {
		return err
	}
	return c.JSON(struct {
		Suspects []suspect `json:"suspects"`
		HasMore  bool      `json:"has_more"`
	}{wire.Each(found.Items, showSuspect), found.More})
}

func (h Oversight) RevokeSuspect(c *fiber.Ctx) error {
	stray, err := h.Oversight.RevokeSuspect(c.UserContext(), caller(c), param(c, "suspect"))
	if err != nil {
		return err
	}
	return c.JSON(showSuspect(stray))
}

func (h Oversight) DismissSuspect(c *fiber.Ctx) error {
	stray, err := h.Oversight.DismissSuspect(c.UserContext(), caller(c), param(c, "suspect"))
	if err != nil {
		return err
	}
	return c.JSON(showSuspect(stray))
}

func (h Oversight) BankrStatus(c *fiber.Ctx) error {
	allowance, err := h.Oversight.Allowance(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	found, err := paged(c, func(page core.Page) (core.Listing[models.Wallet], error) {
		return h.Oversight.Unreconciled(c.UserContext(), caller(c), page)
	})
	if err != nil {
		return err
	}
	return c.JSON(wire.BankrStatus(allowance, found))
}

func (h Oversight) ForgetWallet(c *fiber.Ctx) error {
	return noContent(c, h.Oversight.ForgetWallet(c.UserContext(), caller(c), param(c, "wallet")))
}
