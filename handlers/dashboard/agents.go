package dashboard

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/agents"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/views"
)

func (d *Dashboard) Agents(c *fiber.Ctx) error {
	agents, err := d.services.Agents.List(c.UserContext(), caller(c), agents.Filter{Search: c.Query("q")}, pageOf(c, "page", rowsPerPage))
	if err != nil {
		return err
	}
	counts, err := d.services.Leases.LiveCounts(c.UserContext(), caller(c), agents.Items)
	if err != nil {
		return err
	}
	return d.page(c, views.Agents(agents, counts))
}

func (d *Dashboard) NewAgent(c *fiber.Ctx) error { return d.page(c, views.NewAgent()) }

func (d *Dashboard) CreateAgent(c *fiber.Ctx) error {
	in := agents.Input{Name: input.Some(form(c).Get("name")), Description: input.Some(form(c).Get("description"))}
	agent, key, err := d.services.Agents.Create(c.UserContext(), caller(c), in)
	if err != nil {
		return err
	}
	return d.result(c, views.AgentKey(agent, key.Reveal(), true))
}

func (d *Dashboard) UpdateAgent(c *fiber.Ctx) error {
	agent, err := d.services.Agents.Get(c.UserContext(), caller(c), c.Params("agent"))
	if err != nil {
		return err
	}
	e := editsOf(c)
	in := agents.Input{
		Name: edited(e, "name", asText), Description: edited(e, "description", asText), BankrWalletID: edited(e, "bankr_wallet_id", asText),
		Scopes: edited(e, "scopes", asLines), VaultIDs: edited(e, "vault_ids", asLines), ExpiresAt: edited(e, "expires_at", asTime),
		TokenTTLSeconds: edited(e, "token_ttl_seconds", request.Seconds), MaxLeaseTTLSeconds: edited(e, "max_lease_ttl_seconds", asSeconds),
		DailyTokenBudget: edited(e, "daily_token_budget", asCount),
		ShroudEnabled:    e.flag("shroud_enabled"), RequireLease: e.flag("require_lease"), AutoLease: e.flag("auto_lease"),
	}
	if e.sent.Has("daily_budget_usd") {
		in.ShroudConfig = input.Some(agents.ShroudConfigInput{
			Budgets: input.Budgets{
				Daily:   editedOr(e, "daily_budget_usd", asDollars, input.Dollars(agent.DailyBudget.Decimal())),
				Monthly: editedOr(e, "monthly_budget_usd", asDollars, input.Dollars(agent.MonthlyBudget.Decimal())),
			},
			AllowedModels: editedOr(e, "allowed_models", asWords, []string(agent.AllowedModels)), DeniedModels: editedOr(e, "denied_models", asWords, []string(agent.DeniedModels)),
			MaxRequestsPerMinute: editedOr(e, "max_requests_per_minute", asCount, agent.MaxRequestsPerMinute),
			MaxRequestsPerDay:    editedOr(e, "max_requests_per_day", asCount, agent.MaxRequestsPerDay),
			MaxTokensPerRequest:  editedOr(e, "max_tokens_per_request", asCount, agent.MaxTokensPerRequest),
		})
	}
	if e.err != nil {
		return e.err
	}
	_, err = d.services.Agents.Update(c.UserContext(), caller(c), agent.ID, in)
	return d.done(c, err, "Settings saved.")
}

func editedOr[T any](e *edits, name string, read func(name, text string) (T, error), stored T) T {
	if edit := edited(e, name, read); edit.Set {
		return edit.Value
	}
	return stored
}

// SetActive returns the action that activates or deactivates an agent.
func (d *Dashboard) SetActive(active bool) fiber.Handler {
	text := "Stopped. Its leases are being revoked."
	if active {
		text = "Activated. It has to exchange its key for a new token."
	}
	return func(c *fiber.Ctx) error {
		_, err := d.services.Agents.Update(c.UserContext(), caller(c), c.Params("agent"), agents.Input{IsActive: &active})
		return d.done(c, err, text)
	}
}

func (d *Dashboard) RotateAgentKey(c *fiber.Ctx) error {
	agent, err := d.services.Agents.Get(c.UserContext(), caller(c), c.Params("agent"))
	if err != nil {
		return err
	}
	key, err := d.services.Agents.RotateKey(c.UserContext(), caller(c), agent.ID)
	if err != nil {
		return err
	}
	return d.result(c, views.AgentKey(agent, key.Reveal(), false))
}

func (d *Dashboard) DeleteAgent(c *fiber.Ctx) error {
	return d.leave(c, d.services.Agents.Delete(c.UserContext(), caller(c), c.Params("agent")), "/agents", "The agent is deleted, and its leases are being revoked.")
}

func (d *Dashboard) AllowLeasing(c *fiber.Ctx) error {
	until, err := d.deadline(c)
	if err == nil {
		_, err = d.services.Policies.AllowLeasing(c.UserContext(), caller(c), c.Params("agent"), until)
	}
	return d.done(c, err, "Granted. A token from before now has to be exchanged again.")
}
