package dashboard

import (
	"cmp"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/agents"
	"github.com/keyvend/keyvend/services/agents/setting"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/leases/partner"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/views"
)

func (d *Dashboard) Agents(c *fiber.Ctx) error {
	agents, err := d.services.Agents.List(c.UserContext(), caller(c), agents.Filter{Search: c.Query("q")}, pageOf(c, "page", rowsPerPage))
	if err != nil {
		return err
	}
	counts, countsErr := d.services.Leases.LiveCounts(c.UserContext(), caller(c), agents.Items)
	ready, readyErr := d.services.Overview.Readiness(c.UserContext(), caller(c), agents.Items)
	today, todayErr := d.services.Budgets.Today(c.UserContext(), caller(c), agents.Items)
	if err := cmp.Or(countsErr, readyErr, todayErr); err != nil {
		return err
	}
	return d.page(c, views.Agents(agents, counts, ready, today))
}

// refuseTakenName is the dashboard's own rule: the API has always taken a name twice.
func (d *Dashboard) refuseTakenName(c *fiber.Ctx, name, ownID string) error {
	if strings.TrimSpace(name) == "" {
		return nil
	}
	named, err := d.services.Agents.List(c.UserContext(), caller(c), agents.Filter{Name: name}, core.Page{Limit: 2})
	for _, other := range named.Items {
		if other.ID != ownID {
			return fault.New(fault.Invalid, "an agent is already called %q; choose another name", other.Name)
		}
	}
	return err
}

// keyFrame is read before a key is made, since a failure afterwards would lose the key.
func (d *Dashboard) keyFrame(c *fiber.Ctx) (views.Frame, error) {
	switches, err := d.services.Overview.Switches(c.UserContext(), caller(c))
	return views.Frame{RequireAttested: switches.RequireAttested}, err
}

const emptyWallet = "Its new wallet is empty, and has no LLM credits. Its Wallet tab says how to add them."

// wantsOwnWallet ignores a tick that was left behind when its offer was hidden.
func wantsOwnWallet(c *fiber.Ctx) bool {
	return form(c).Has("own_wallet") && form(c).Get(setting.APIAccess.Name) == string(models.AccessFull)
}

func (d *Dashboard) UpdateAgent(c *fiber.Ctx) error {
	agent, err := d.services.Agents.Get(c.UserContext(), caller(c), c.Params("agent"))
	if err != nil {
		return err
	}
	in, err := readAgentForm(editsOf(c))
	in.Seen = storedFields(c)
	if err := cmp.Or(err, d.refuseTakenName(c, in.Name.Value, agent.ID)); err != nil {
		return err
	}
	trial, err := d.tryOwnWallet(c)
	if err != nil {
		return err
	}
	saved := "Settings saved."
	if wantsOwnWallet(c) {
		if err := d.services.Agents.GuardTrust(c.UserContext(), caller(c)); err != nil {
			return err
		}
		wallet, _, err := d.services.Wallets.Make(c.UserContext(), caller(c), agent.ID)
		if err != nil {
			return fault.New(fault.Invalid, "nothing was saved, because it got no wallet of its own: %s", err)
		}
		in.Seen["bankr_wallet_id"] = wallet.WalletID
		saved += " " + emptyWallet
	}
	_, err = d.services.Agents.Update(c.UserContext(), caller(c), agent.ID, in)
	if err != nil && wantsOwnWallet(c) {
		return fault.New(fault.Conflict, "it got a wallet of its own, but the rest was not saved: %s", err)
	}
	if err == nil && trial != nil && trial.Failure != nil {
		return d.result(c, views.Caution("Saved, but the test of its wallet failed. "+views.Sentence(views.Explain(trial.Failure))))
	}
	return d.done(c, err, saved)
}

// tryOwnWallet returns nil unless the form names a new wallet. It refuses one that Bankr does not know.
func (d *Dashboard) tryOwnWallet(c *fiber.Ctx) (*partner.Trial, error) {
	const field = "bankr_wallet_id"
	wallet, err := input.Wallet(field, edited(editsOf(c), field, asText).Value)
	if err != nil || wallet == "" {
		return nil, err
	}
	trial, err := d.services.Partner.Try(c.UserContext(), caller(c), secret.Value{}, wallet)
	if trial != nil && trial.NoSuchWallet() {
		return nil, fault.New(fault.Invalid, "nothing was saved: %s", trial.Failure)
	}
	return trial, err
}

// SetActive returns the action that activates or deactivates an agent.
func (d *Dashboard) SetActive(active bool) fiber.Handler {
	text := "Stopped. It is deactivated, and its leases have ended."
	if active {
		text = "Activated. It has to exchange its key for a new token."
	}
	return func(c *fiber.Ctx) error {
		_, err := d.services.Agents.Update(c.UserContext(), caller(c), c.Params("agent"), agents.Input{IsActive: &active})
		return d.doneWhile(c, err, views.ActiveIs(active), text)
	}
}

func (d *Dashboard) RotateAgentKey(c *fiber.Ctx) error {
	frame, err := d.keyFrame(c)
	if err != nil {
		return err
	}
	agent, key, err := d.services.Agents.RotateKey(c.UserContext(), caller(c), c.Params("agent"))
	if err != nil {
		return err
	}
	return d.resultFramed(c, frame, views.RotatedKey(agent, key.Reveal()))
}

func (d *Dashboard) DeleteAgent(c *fiber.Ctx) error {
	return d.leave(c, d.services.Agents.Delete(c.UserContext(), caller(c), c.Params("agent")), "/agents", "The agent is deleted, and its leases have ended.")
}

func (d *Dashboard) AllowLeasing(c *fiber.Ctx) error {
	until, err := d.deadline(c)
	if err != nil {
		return err
	}
	policy, err := d.services.Policies.AllowLeasing(c.UserContext(), caller(c), c.Params("agent"), until)
	if err != nil {
		return err
	}
	return d.policyAdded(c, policy, "Granted. A token from before now has to be exchanged again.")
}
