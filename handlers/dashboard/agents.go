package dashboard

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/agents"
	"github.com/keyvend/keyvend/services/audit"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/leases"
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

func (d *Dashboard) Agent(c *fiber.Ctx) (err error) {
	ctx, who, s := c.UserContext(), caller(c), d.services
	var p views.AgentPage
	if p.Usage, err = s.Usage.Report(ctx, who, c.Params("agent"), 30); err != nil {
		return err
	}
	p.Agent = p.Usage.Agent
	var errs [3]error
	active, activeErr := s.Leases.List(ctx, who, p.Agent.ID, leases.Active, core.Page{})
	vaults, vaultsErr := s.Vaults.List(ctx, who, core.Page{Limit: core.MaxPageSize})
	events, eventsErr := s.Audit.List(ctx, who, audit.Filter{AgentID: p.Agent.ID}, core.Page{Limit: 8})
	p.Standing, errs[0] = s.Overview.Standing(ctx, who, p.Agent.ID)
	p.Ended, errs[1] = s.Leases.List(ctx, who, p.Agent.ID, leases.Ended, pageOf(c, "ended", 5))
	p.LeaseUsage, errs[2] = s.Usage.OfLeases(ctx, who, slices.Concat(active.Items, p.Ended.Items))
	if err := cmp.Or(activeErr, vaultsErr, eventsErr, cmp.Or(errs[:]...)); err != nil {
		return err
	}
	p.Active, p.Vaults, p.Activity = active.Items, vaults.Items, events.Items
	return d.page(c, views.Agent(p))
}

func (d *Dashboard) UpdateAgent(c *fiber.Ctx) error {
	agent, err := d.services.Agents.Get(c.UserContext(), caller(c), c.Params("agent"))
	if err != nil {
		return err
	}
	in, err := agentForm(c, agent)
	if err != nil {
		return err
	}
	_, err = d.services.Agents.Update(c.UserContext(), caller(c), agent.ID, in)
	return d.done(c, err, "Settings saved.")
}

func agentForm(c *fiber.Ctx, agent *models.Agent) (agents.Input, error) {
	f := form(c)
	tokenTTL, tokenErr := request.Seconds("the token life", f.Get("token_ttl"))
	leaseTTL, leaseErr := request.Seconds("the longest lease", f.Get("max_lease_ttl"))
	budget, budgetErr := request.Number("the daily token budget", strings.ReplaceAll(f.Get("daily_token_budget"), ",", ""))
	expiry, expiryErr := formTime(f.Get("expires_at"))
	in := agents.Input{
		Name: input.Some(f.Get("name")), Description: input.Some(f.Get("description")), BankrWalletID: input.Some(f.Get("bankr_wallet_id")),
		Scopes:   input.Some(slices.DeleteFunc(strings.Split(f.Get("scopes"), "\n"), func(line string) bool { return strings.TrimSpace(line) == "" })),
		VaultIDs: input.Some(f["vault_ids"]), TokenTTLSeconds: input.Some(tokenTTL),
		MaxLeaseTTLSeconds: input.Some(*cmp.Or(leaseTTL, new(0))), DailyTokenBudget: input.Some(int64(*cmp.Or(budget, new(0)))),
		ShroudEnabled: ticked(c, "shroud_enabled"), RequireLease: ticked(c, "require_lease"), AutoLease: ticked(c, "auto_lease"),
	}
	// The field has whole seconds, so an untouched one is not quite the stored time.
	if views.InputTime(expiry) != views.InputTime(agent.ExpiresAt) {
		in.ExpiresAt = input.Some(expiry)
	}
	return in, cmp.Or(tokenErr, leaseErr, budgetErr, expiryErr)
}

func formTime(text string) (*time.Time, error) {
	if text = strings.TrimSpace(text); text == "" {
		return nil, nil
	}
	// A browser leaves out the seconds when they are zero.
	for _, full := range []string{text, text + ":00"} {
		if at, err := time.Parse(views.DateTimeInput, full); err == nil {
			return &at, nil
		}
	}
	return nil, fault.New(fault.Invalid, "the expiry must be a date and a time, such as 2030-01-31T12:00")
}

// SetActive returns the action that activates or deactivates an agent.
func (d *Dashboard) SetActive(active bool) fiber.Handler {
	text := "Deactivated. Its leases are being revoked."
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
