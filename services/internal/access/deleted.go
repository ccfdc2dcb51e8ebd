package access

import (
	"strings"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
)

// DeletedAgents returns the id and the name of those that were deleted last. The audit log is all that is left of them.
func DeletedAgents(query *gorm.DB, caller core.Caller) (agents []models.Agent, err error) {
	var events []models.AuditEvent
	err = caller.Own(query).Select("resource_id", "details").Where("action = 'agent.deleted'").Order("created_at DESC").Limit(core.MaxPageSize).Find(&events).Error
	for _, event := range events {
		agents = append(agents, models.Agent{ID: event.ResourceID, Name: event.Details.Name, FoldedName: strings.ToLower(event.Details.Name)})
	}
	return agents, err
}
