package agents

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/agents/setting"
)

// Fields is all that an Input can change, as text. A limit that is not set is empty.
func Fields(agent *models.Agent) models.Fields {
	fields := models.Fields{"name": agent.Name, "is_active": strconv.FormatBool(agent.IsActive)}
	for _, s := range setting.All {
		fields[s.Name] = s.Text(agent)
	}
	return fields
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
