package agents

import (
	"context"
	"slices"
	"strings"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
)

// Identify returns the id of the agent that a filter means, which may be deleted. It
// takes a name, else the start of an id, else part of a name. No text gives no id.
func (a *Agents) Identify(ctx context.Context, caller core.Caller, text string) (string, error) {
	if err := a.core.Require(ctx, caller, models.RoleViewer, "list agents"); err != nil {
		return "", err
	}
	text = strings.TrimSpace(text)
	if id, err := input.ID("agent", text); err == nil || text == "" {
		return id, nil
	}
	var living []models.Agent
	// Text that is no valid search is in no name either.
	if candidates, invalid := searched(caller.Own(a.core.Read(ctx)), text); invalid == nil {
		if err := candidates.Select("id", "folded_name").Find(&living).Error; err != nil {
			return "", err
		}
	}
	deleted, err := access.DeletedAgents(a.core.Read(ctx), caller)
	if err != nil {
		return "", err
	}
	folded := strings.ToLower(text)
	for _, matches := range []func(models.Agent) bool{
		func(agent models.Agent) bool { return agent.FoldedName == folded },
		func(agent models.Agent) bool { return input.MayStartID(folded) && strings.HasPrefix(agent.ID, folded) },
		func(agent models.Agent) bool { return strings.Contains(agent.FoldedName, folded) },
	} {
		for _, among := range [][]models.Agent{living, deleted} {
			first := slices.IndexFunc(among, matches)
			if first < 0 {
				continue
			}
			if second := slices.IndexFunc(among[first+1:], matches); second >= 0 {
				return "", fault.New(fault.Invalid, "more than one agent matches %q; type more of its name, or the start of its id, such as %.8s", text, among[first].ID)
			}
			return among[first].ID, nil
		}
	}
	return "", fault.New(fault.Invalid, "no agent matches %q; check the spelling", text)
}
