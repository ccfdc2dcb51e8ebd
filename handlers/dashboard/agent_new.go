package dashboard

import (
	"cmp"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/agents"
	"github.com/keyvend/keyvend/services/agents/setting"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/views"
)

// NewAgent is told on a refresh whose keys the page is showing.
func (d *Dashboard) NewAgent(c *fiber.Ctx) error {
	var ids []string
	for _, id := range c.Request().URI().QueryArgs().PeekMulti("made") {
		ids = append(ids, string(id))
	}
	among, err := d.services.Agents.Among(c.UserContext(), caller(c), ids)
	if err != nil {
		return err
	}
	made, err := d.services.Overview.NewAgents(c.UserContext(), caller(c), among)
	if err != nil {
		return err
	}
	wallet, err := d.services.Wallets.Default(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	return d.page(c, views.NewAgent(made, wallet))
}

func (d *Dashboard) CreateAgent(c *fiber.Ctx) error {
	in, err := readAgentForm(editsOf(c))
	in.Name = input.Some(form(c).Get("name"))
	if err := cmp.Or(err, d.refuseTakenName(c, in.Name.Value, "")); err != nil {
		return err
	}
	frame, err := d.keyFrame(c)
	if err != nil {
		return err
	}
	// One box stands for both the setting and the policy that it needs.
	in.AllowLeasing = new(form(c).Has("auto_lease"))
	if wantsOwnWallet(c) {
		if err := d.services.Agents.GuardTrust(c.UserContext(), caller(c)); err != nil {
			return err
		}
		// It gets no access to a wallet before it has its own.
		in.Set(setting.APIAccess, setting.APIAccess.Reset())
	}
	agent, key, err := d.services.Agents.Create(c.UserContext(), caller(c), in)
	if err != nil {
		return err
	}
	var caution string
	if wantsOwnWallet(c) {
		caution = emptyWallet
		if trusted, err := d.trustWithOwnWallet(c, agent.ID); err == nil {
			agent = trusted
		} else {
			caution = "It was not given Full access, because it got no wallet of its own. " + views.Sentence(views.Explain(err))
		}
	}
	return d.resultFramed(c, frame, views.NewKey(agent, key.Reveal(), caution))
}

func (d *Dashboard) trustWithOwnWallet(c *fiber.Ctx, agentID string) (*models.Agent, error) {
	if _, _, err := d.services.Wallets.Make(c.UserContext(), caller(c), agentID); err != nil {
		return nil, err
	}
	var in agents.Input
	in.Set(setting.APIAccess, setting.APIAccess.Kind.(setting.Access).To(models.AccessFull))
	return d.services.Agents.Update(c.UserContext(), caller(c), agentID, in)
}
