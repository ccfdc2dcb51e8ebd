package payments

import (
	"cmp"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
)

// suspendRules takes the rules that a query selects out of force, until an admin confirms each.
func suspendRules(query *gorm.DB, now time.Time) (found bool, err error) {
	suspended := query.Model(&models.SpendingRule{}).Where("suspended_at IS NULL").Update("suspended_at", now)
	return suspended.RowsAffected > 0, suspended.Error
}

// SuspendWithRevokeAll takes an agent's id, or nothing for the whole organisation. A person
// who revokes all means to stop the money, and each payment by rule would get a new key.
// An agent that does so only tidies up.
func SuspendWithRevokeAll(tx *core.Tx, agentID string) error {
	if tx.Caller.IsAgent() {
		return nil
	}
	event := core.Event{Action: "spending_rule.suspended", ResourceType: "organization", ResourceID: cmp.Or(agentID, tx.Caller.OrgID), AgentID: agentID}
	query := tx.Caller.Own(tx.DB)
	if agentID != "" {
		event.ResourceType, query = "agent", query.Where("agent_id = ?", agentID)
	}
	if found, err := suspendRules(query, tx.Now); err != nil || !found {
		return err
	}
	return tx.Audit(event)
}

// SuspendedRules is how many of one agent's rules wait for an admin.
type SuspendedRules struct {
	AgentID, AgentName string
	Rules              int64
}

// Suspended lists an organisation's agents that have such rules, by name.
func Suspended(db *gorm.DB, caller core.Caller, now time.Time) (found []SuspendedRules, err error) {
	err = db.Table("spending_rules AS r").Joins("JOIN agents ON agents.id = r.agent_id").Select("r.agent_id, agents.name AS agent_name, COUNT(*) AS rules").
		Where("r.org_id = ? AND r.suspended_at IS NOT NULL AND (r.expires_at IS NULL OR r.expires_at > ?)", caller.OrgID, now).
		Group("r.agent_id, agents.name").Order("agents.name").Scan(&found).Error
	return found, err
}
