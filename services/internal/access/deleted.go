package access

import (
	"strings"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
)

// DeletedAgents returns the id and the name of those that were deleted last.
func DeletedAgents(query *gorm.DB, caller core.Caller) (agents []models.Agent, err error) {
	var deleted []models.DeletedAgent
	err = caller.Own(query).Where("deleted_at IS NOT NULL").Order("deleted_at DESC").Limit(core.MaxPageSize).Find(&deleted).Error
	for _, agent := range deleted {
		agents = append(agents, models.Agent{ID: agent.ID, Name: agent.Name, FoldedName: strings.ToLower(agent.Name)})
	}
	return agents, err
}
