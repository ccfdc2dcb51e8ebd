package services

import (
	"context"
	"fmt"
	"strings"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

// Agents manages agents.
type Agents struct{ *core }

func agentEvent(action string, agent *models.Agent) event {
	return event{action: action, resourceType: "agent", resourceID: agent.ID, agentID: agent.ID, details: models.AuditDetails{Name: agent.Name}}
}

func whyUnusable(agent *models.Agent) string {
	if !agent.IsActive {
		return fmt.Sprintf("agent %q is deactivated; an admin can activate it", agent.Name)
	}
	return fmt.Sprintf("agent %q has expired; an admin can move its expires_at", agent.Name)
}

// Create makes an agent with no access, and its key, which cannot be shown again.
func (a *Agents) Create(ctx context.Context, caller Caller, in AgentInput) (agent *models.Agent, key secret.Value, err error) {
	if err := a.require(ctx, caller, models.RoleAdmin, "create agents"); err != nil {
		return nil, key, err
	}
	key = keyring.NewKey(agentKeyPrefix)
	in.Name.Set = true
	err = a.transact(ctx, caller, func(tx *txn) error {
		agent = &models.Agent{
			ID: newID(), OrgID: caller.OrgID, KeyHash: keyring.Fingerprint(key), IsActive: true, ShroudEnabled: true,
			TokenTTLSeconds: agentTokenSeconds, CreatedBy: caller.ID, CreatedAt: tx.now,
		}
		if _, err := tx.applyAgentInput(agent, in); err != nil {
			return err
		}
		if err := tx.Create(agent).Error; err != nil {
			return err
		}
		return tx.audit(agentEvent("agent.created", agent))
	})
	return agent, key, err
}

// Get returns an agent, to a person or to itself.
func (a *Agents) Get(ctx context.Context, caller Caller, id string) (*models.Agent, error) {
	return a.readAgent(ctx, caller, id, "read an agent's settings")
}

// AgentFilter narrows the list. Both fields ignore letter case.
type AgentFilter struct {
	// Name is a whole name; Search is part of a name, or the start of an id.
	Name, Search string
}

// List returns agents by name.
func (a *Agents) List(ctx context.Context, caller Caller, filter AgentFilter, page Page) (none Listing[models.Agent], err error) {
	if err := a.require(ctx, caller, models.RoleMember, "list agents"); err != nil {
		return none, err
	}
	query := caller.own(a.db.Read(ctx)).Order("folded_name, id")
	name, err := cleanLine("name", strings.ToLower(filter.Name), maxNameRunes)
	if err != nil {
		return none, err
	} else if name != "" {
		query = query.Where("folded_name = ?", name)
	}
	search, err := cleanLine("the search", strings.ToLower(filter.Search), maxNameRunes)
	if err != nil {
		return none, err
	} else if search = likeEscaped(search); len(search) >= shortIDLength {
		query = query.Where(`(folded_name LIKE ? ESCAPE '\' OR CAST(id AS text) LIKE ? ESCAPE '\')`, "%"+search+"%", search+"%")
	} else if search != "" {
		query = query.Where(`folded_name LIKE ? ESCAPE '\'`, "%"+search+"%")
	}
	return list[models.Agent](query, page)
}

// Update changes an agent, and ends or shortens the leases that it outgrows.
func (a *Agents) Update(ctx context.Context, caller Caller, id string, in AgentInput) (*models.Agent, error) {
	return a.change(ctx, caller, id, "change agents", func(tx *txn, agent *models.Agent) error {
		wasActive := agent.IsActive
		changed, err := tx.applyAgentInput(agent, in)
		if err != nil || len(changed) == 0 {
			return err
		}
		updated := agentEvent("agent.updated", agent)
		updated.details.Changed = changed
		if wasActive && !agent.IsActive {
			// So that a stolen token does not come back with the agent.
			agent.Generation++
			updated.action = "agent.deactivated"
		} else if !wasActive && agent.IsActive {
			updated.action = "agent.activated"
		}
		if err := tx.Save(agent).Error; err != nil {
			return err
		}
		if err := tx.audit(updated); err != nil {
			return err
		}
		return tx.enforceAccess(agent)
	})
}

// RotateKey replaces an agent's key and ends its tokens. Its leases stand.
func (a *Agents) RotateKey(ctx context.Context, caller Caller, id string) (secret.Value, error) {
	key := keyring.NewKey(agentKeyPrefix)
	_, err := a.change(ctx, caller, id, "rotate agents' keys", func(tx *txn, agent *models.Agent) error {
		agent.KeyHash = keyring.Fingerprint(key)
		agent.Generation++
		if err := tx.Save(agent).Error; err != nil {
			return err
		}
		return tx.audit(agentEvent("agent.key_rotated", agent))
	})
	return key, err
}

// Delete removes an agent and its policies, and ends its leases, whose rows stay.
func (a *Agents) Delete(ctx context.Context, caller Caller, id string) error {
	_, err := a.change(ctx, caller, id, "delete agents", func(tx *txn, agent *models.Agent) error {
		if _, err := tx.endLeasesWhere(models.EndAgentDeleted, "agent_id = ?", agent.ID); err != nil {
			return err
		}
		if err := tx.cancelApprovals(agent); err != nil {
			return err
		}
		if err := tx.Where("principal_id = ?", agent.ID).Delete(&models.Policy{}).Error; err != nil {
			return err
		}
		if err := tx.Delete(agent).Error; err != nil {
			return err
		}
		return tx.audit(agentEvent("agent.deleted", agent))
	})
	return err
}

func (a *Agents) change(ctx context.Context, caller Caller, id, operation string, change func(*txn, *models.Agent) error) (agent *models.Agent, err error) {
	if err := a.require(ctx, caller, models.RoleAdmin, operation); err != nil {
		return nil, err
	}
	err = a.transact(ctx, caller, func(tx *txn) error {
		if agent, err = tx.lockAgent(id, operation); err != nil {
			return err
		}
		tx.changed(agent.ID)
		return change(tx, agent)
	})
	return agent, err
}

// lockAgent puts everything that grants, uses or ends one agent's access in
// one order. The wait may have been long, so the clock is read again.
func (tx *txn) lockAgent(id, operation string) (*models.Agent, error) {
	agent, err := reachAgent(tx.locked(), tx.caller, id, operation)
	tx.now = tx.core.now()
	return agent, err
}
