package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/agents"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/wallets"
)

// Agents serves agents.
type Agents struct {
	Agents  *agents.Agents
	Wallets *wallets.Wallets
}

// shown adds the warning that takes a look at other agents. The change is made by now, so a failure only leaves it out.
func (h Agents) shown(c *fiber.Ctx, agent *models.Agent) client.Agent {
	if caller(c).IsAgent() {
		return wire.Agent(agent)
	}
	out := wire.AgentForPeople(agent)
	if agent.BankrAPIAccess != models.AccessFull {
		return out
	}
	if wallet, err := h.Wallets.Get(c.UserContext(), caller(c), agent.ID); err == nil && wallet.SharedWith > 0 {
		out.Warnings = append(out.Warnings, wallet.SharingWarning()+" Give it one of its own with POST /v1/agents/{id}/wallet, or `keyvend agent wallet create`.")
	}
	return out
}

func (h Agents) Create(c *fiber.Ctx) error {
	in, once, err := decodeOnce[agents.Input](c)
	if err != nil {
		return err
	}
	in.Idempotency = once
	agent, key, err := h.Agents.Create(c.UserContext(), caller(c), in)
	if err != nil {
		return err
	}
	return created(c, key.IsZero(), client.CreatedAgent{Agent: h.shown(c, agent), APIKey: key.Reveal()})
}

func (h Agents) List(c *fiber.Ctx) error {
	found, err := paged(c, func(page core.Page) (core.Listing[models.Agent], error) {
		return h.Agents.List(c.UserContext(), caller(c), agents.Filter{Name: c.Query("name"), Search: c.Query("q")}, page)
	})
	if err != nil {
		return err
	}
	return c.JSON(client.AgentList{Agents: wire.Each(found.Items, wire.AgentForPeople), HasMore: found.More})
}

func (h Agents) Get(c *fiber.Ctx) error {
	agent, err := h.Agents.Get(c.UserContext(), caller(c), param(c, "agent"))
	if err != nil {
		return err
	}
	return c.JSON(h.shown(c, agent))
}

func (h Agents) Update(c *fiber.Ctx) error {
	in, err := decode[agents.Input](c)
	if err != nil {
		return err
	}
	agent, err := h.Agents.Update(c.UserContext(), caller(c), param(c, "agent"), in)
	if err != nil {
		return err
	}
	return c.JSON(h.shown(c, agent))
}

func (h Agents) RestoreAutoLease(c *fiber.Ctx) error {
	ids, err := h.Agents.RestoreAutoLease(c.UserContext(), caller(c), nil)
	if err != nil {
		return err
	}
	return c.JSON(client.RestoredAutoLease{AgentIDs: append([]string{}, ids...)})
}

func (h Agents) KeepAutoLeaseOff(c *fiber.Ctx) error {
	_, err := h.Agents.KeepAutoLeaseOff(c.UserContext(), caller(c), nil)
	return noContent(c, err)
}

func (h Agents) Delete(c *fiber.Ctx) error {
	return noContent(c, h.Agents.Delete(c.UserContext(), caller(c), param(c, "agent")))
}

func (h Agents) RotateKey(c *fiber.Ctx) error {
	_, key, err := h.Agents.RotateKey(c.UserContext(), caller(c), param(c, "agent"))
	if err != nil {
		return err
	}
	return c.JSON(client.RotatedKey{APIKey: key.Reveal()})
}
