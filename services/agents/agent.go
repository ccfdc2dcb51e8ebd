// Package agents manages agents, their settings and their keys. It owns the
// tables agents and deleted_agents, and reads vaults and policies.
package agents

import (
	"context"
	"slices"
	"strings"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/agents/setting"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/cascade"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

// maxAgents stands in docs/reference/limits.md.
const maxAgents = 50_000

// Agents manages agents.
type Agents struct {
	core    *core.Core
	auth    *identity.Auth
	cascade *cascade.Cascade
}

// New makes the service.
func New(c *core.Core, auth *identity.Auth, follow *cascade.Cascade) *Agents {
	return &Agents{c, auth, follow}
}

func agentEvent(action string, agent *models.Agent) core.Event {
	return core.Event{Action: action, ResourceType: "agent", ResourceID: agent.ID, AgentID: agent.ID, Details: models.AuditDetails{Name: agent.Name}}
}

// Create makes an agent, by default with no access, and its key, which cannot be shown again.
// A repeat under the same Idempotency-Key returns that agent as it now is, and no key.
func (a *Agents) Create(ctx context.Context, caller core.Caller, in Input) (agent *models.Agent, key secret.Value, err error) {
	if err := a.core.Require(ctx, caller, models.RoleAdmin, "create agents"); err != nil {
		return nil, key, err
	}
	in.Name.Set = true
	err = a.core.Transact(ctx, caller, func(tx *core.Tx) error {
		key = secret.Value{}
		if agent, err = lookup.Earlier[models.Agent](tx, in.Idempotency); err != nil || agent != nil {
			return err
		}
		key = identity.NewAgentKey()
		if err := lookup.AtMost(caller.Own(tx.Model(&models.Agent{})), maxAgents, "agents"); err != nil {
			return err
		}
		agent = &models.Agent{ID: core.NewID(), OrgID: caller.OrgID, IsActive: true, CreatedBy: caller.ID, CreatedAt: tx.Now}
		agent.Idempotency = in.Idempotency
		for _, s := range setting.All {
			if err := s.Reset()(s.Name, agent, tx.Now); err != nil {
				return err
			}
		}
		defaults := *agent
		giveKey(tx, agent, key)
		if err := in.applyTo(tx, agent); err != nil {
			return err
		}
		if err := guardChange(tx, &defaults, agent); err != nil {
			return err
		}
		if err := tx.Create(agent).Error; err != nil {
			return err
		}
		created := agentEvent("agent.created", agent)
		created.Details.Changes = startingSettings(&defaults, agent)
		if err := tx.Audit(created); err != nil || !input.Or(in.AllowLeasing, false) {
			return err
		}
		return a.cascade.LeasingAllowed.Run(tx, agent)
	})
	return agent, key, err
}

// Get returns an agent, to a person or to itself.
func (a *Agents) Get(ctx context.Context, caller core.Caller, id string) (*models.Agent, error) {
	return access.ReadAgent(ctx, a.core, caller, id, "read an agent's settings")
}

// Among returns the agents with some ids, as far as they exist.
func (a *Agents) Among(ctx context.Context, caller core.Caller, ids []string) (found []models.Agent, err error) {
	if err := a.core.Require(ctx, caller, models.RoleViewer, "list agents"); err != nil {
		return nil, err
	}
	if ids, err = input.List("ids", ids, core.MaxPageSize, input.ID); err != nil || len(ids) == 0 {
		return nil, err
	}
	err = caller.Own(a.core.Read(ctx)).Where("id IN ?", ids).Find(&found).Error
	return found, err
}

// Filter narrows the list. Both fields ignore letter case.
type Filter struct {
	// Name is a whole name; Search is part of a name, or the start of an id.
	Name, Search string
}

// List returns agents by name.
func (a *Agents) List(ctx context.Context, caller core.Caller, filter Filter, page core.Page) (none core.Listing[models.Agent], err error) {
	if err := a.core.Require(ctx, caller, models.RoleViewer, "list agents"); err != nil {
		return none, err
	}
	query := caller.Own(a.core.Read(ctx)).Order("folded_name, id")
	name, err := input.Line("name", strings.ToLower(filter.Name), input.MaxNameRunes)
	if err != nil {
		return none, err
	} else if name != "" {
		query = query.Where("folded_name = ?", name)
	}
	if query, err = searched(query, filter.Search); err != nil {
		return none, err
	}
	return lookup.Page[models.Agent](query, page)
}

// searched keeps the agents that a Filter's Search matches.
func searched(query *gorm.DB, text string) (*gorm.DB, error) {
	search, err := input.Line("the search", strings.ToLower(text), input.MaxNameRunes)
	if err != nil || search == "" {
		return query, err
	}
	search = lookup.LikeEscaped(search)
	if input.MayStartID(search) {
		return query.Where(`(folded_name LIKE ? ESCAPE '\' OR CAST(id AS text) LIKE ? ESCAPE '\')`, "%"+search+"%", search+"%"), nil
	}
	return query.Where(`folded_name LIKE ? ESCAPE '\'`, "%"+search+"%"), nil
}

// Update changes an agent, and ends or shortens the leases that it outgrows.
func (a *Agents) Update(ctx context.Context, caller core.Caller, id string, in Input) (*models.Agent, error) {
	if in.IsActive != nil && !*in.IsActive {
		ctx = caller.Stopping(ctx)
	}
	return a.change(ctx, caller, id, "change agents", func(tx *core.Tx, agent *models.Agent) error {
		if in.AllowLeasing != nil {
			return fault.New(fault.Invalid, "allow_leasing is only for a new agent; for this one, add or remove its policy, as `keyvend policy allow-leasing` and `keyvend policy stop-leasing` do")
		}
		before := *agent
		if err := in.applyTo(tx, agent); err != nil {
			return err
		}
		changed := changedFields(&before, agent)
		if len(changed) == 0 {
			return nil
		}
		updated := agentEvent("agent.updated", agent)
		updated.Details.Changed = changed
		updated.Details.Changes = models.Changes(Fields(&before), Fields(agent))
		if err := checkSeen(in.Seen, &before, agent); err != nil {
			return err
		}
		if err := guardChange(tx, &before, agent); err != nil {
			return err
		}
		if agent.AutoLease {
			agent.AutoLeaseStoppedAt = nil
		}
		deactivated := before.IsActive && !agent.IsActive
		if deactivated || models.Passed(before.ExpiresAt, tx.Now) {
			// So that a stolen token does not come back with the agent.
			agent.Generation++
		}
		if deactivated {
			updated.Action = "agent.deactivated"
		} else if !before.IsActive && agent.IsActive {
			updated.Action = "agent.activated"
		}
		if err := tx.Save(agent).Error; err != nil {
			return err
		}
		if err := tx.Audit(updated); err != nil {
			return err
		}
		return a.followersOf(&before, agent).Run(tx, agent)
	})
}

func (a *Agents) followersOf(before, after *models.Agent) cascade.Followers[*models.Agent] {
	following := a.cascade.AgentChanged
	add := func(happened bool, more cascade.Followers[*models.Agent]) {
		if happened {
			following = slices.Concat(following, more)
		}
	}
	add(before.IsActive && !after.IsActive, a.cascade.AgentDeactivated)
	add(!after.BankrAPIAccess.AtLeast(before.BankrAPIAccess), a.cascade.AccessLowered)
	add(!before.BankrAPIAccess.AtLeast(after.BankrAPIAccess), a.cascade.AccessRaised)
	add(before.BankrWalletID != after.BankrWalletID, a.cascade.WalletChanged)
	add(!before.AllowedRecipients.Same(after.AllowedRecipients), a.cascade.RecipientsChanged)
	return following
}

// RotateKey replaces an agent's key and ends its tokens. Its leases stand.
func (a *Agents) RotateKey(ctx context.Context, caller core.Caller, id string) (*models.Agent, secret.Value, error) {
	ctx = caller.Stopping(ctx)
	key := identity.NewAgentKey()
	agent, err := a.change(ctx, caller, id, "rotate agents' keys", func(tx *core.Tx, agent *models.Agent) error {
		if err := guardCredential(tx, agent); err != nil {
			return err
		}
		giveKey(tx, agent, key)
		agent.Generation++
		if err := tx.Save(agent).Error; err != nil {
			return err
		}
		return tx.Audit(agentEvent("agent.key_rotated", agent))
	})
	return agent, key, err
}

func giveKey(tx *core.Tx, agent *models.Agent, key secret.Value) {
	agent.KeyHash = keyring.Fingerprint(key)
	agent.KeyGivenTo, agent.KeyGivenAt = tx.Caller.Name, new(tx.Now)
}

// Delete removes an agent and its policies, and ends its leases, whose rows stay. So does its name.
func (a *Agents) Delete(ctx context.Context, caller core.Caller, id string) error {
	ctx = caller.Stopping(ctx)
	_, err := a.change(ctx, caller, id, "delete agents", func(tx *core.Tx, agent *models.Agent) error {
		if err := a.cascade.AgentDeleted.Run(tx, agent); err != nil {
			return err
		}
		if err := tx.Delete(agent).Error; err != nil {
			return err
		}
		deleted := models.DeletedAgent{ID: agent.ID, OrgID: agent.OrgID, Name: agent.Name, DeletedAt: &tx.Now}
		if agent.Trusted {
			deleted.TrustedName = agent.FoldedName
		}
		if err := tx.Create(&deleted).Error; err != nil {
			return err
		}
		return tx.Audit(agentEvent("agent.deleted", agent))
	})
	return err
}

func (a *Agents) change(ctx context.Context, caller core.Caller, id, operation string, change func(*core.Tx, *models.Agent) error) (agent *models.Agent, err error) {
	if err := a.core.Require(ctx, caller, models.RoleAdmin, operation); err != nil {
		return nil, err
	}
	err = a.core.Transact(ctx, caller, func(tx *core.Tx) error {
		if agent, err = access.LockAgent(tx, id, operation); err != nil {
			return err
		}
		tx.Changed(agent.ID)
		return change(tx, agent)
	})
	return agent, err
}
