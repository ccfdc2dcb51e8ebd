package agents

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/agents/setting"
	"github.com/keyvend/keyvend/services/input"
)

// Fields is all that an Input can change, as text. A limit that is not set is empty.
func Fields(agent *models.Agent) models.Fields {
	fields := models.Fields{"name": agent.Name, "is_active": strconv.FormatBool(agent.IsActive)}
	for _, s := range setting.All {
		fields[s.Name] = s.Text(agent)
	}
	return fields
}

// fundFields together say what an agent can move, so whoever changes one relies on the others.
var fundFields = []string{"bankr_api_access", "allowed_recipients", "bankr_wallet_id"}

// checkSeen refuses a form that is stale in what it changes, or in what that relies on.
func checkSeen(seen input.Seen, before, after *models.Agent) error {
	stored := Fields(before)
	changes := models.Changes(stored, Fields(after))
	if err := seen.Check(changes); err != nil {
		return err
	}
	aboutFunds := slices.ContainsFunc(changes, func(change models.Change) bool { return slices.Contains(fundFields, change.Field) })
	lowered := !after.BankrAPIAccess.AtLeast(before.BankrAPIAccess)
	if !aboutFunds || lowered || !after.BankrAPIAccess.AtLeast(models.AccessApprove) {
		return nil
	}
	for _, field := range fundFields {
		if err := seen.CheckField(field, stored[field]); err != nil {
			return err
		}
	}
	return nil
}

// startingSettings lists a new agent's access to Bankr's APIs, and each other setting that is not its default.
func startingSettings(defaults, agent *models.Agent) []models.Change {
	before := Fields(defaults)
	before["name"], before["bankr_api_access"] = agent.Name, ""
	changes := models.Changes(before, Fields(agent))
	for i := range changes {
		changes[i].Old = ""
	}
	return changes
}

// changedFields names the API's fields that differ. It compares exact values,
// where Fields rounds a time to the second.
func changedFields(before, after *models.Agent) (changed []string) {
	if before.Name != after.Name {
		changed = append(changed, "name")
	}
	if before.IsActive != after.IsActive {
		changed = append(changed, "is_active")
	}
	for _, s := range setting.All {
		field := s.Name
		if s.InShroudConfig {
			field = setting.AllLimits
		}
		if !bytes.Equal(s.JSON(before), s.JSON(after)) && !slices.Contains(changed, field) {
			changed = append(changed, field)
		}
	}
	return changed
}
