package overview

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/keyvend/keyvend/services/approvals"
	"github.com/keyvend/keyvend/services/core"
)

// AgentRationed is the kind of Item about an agent that has used a ration up.
const AgentRationed Kind = "agent_rationed"

// rationedFor is how long after its last refusal an agent is shown.
const rationedFor = time.Hour

// An agent that a person has stopped needs nobody any more.
func (r *Reader) rationedAgents(ctx context.Context, caller core.Caller) (items []Item, err error) {
	var agents []struct {
		ID, Name, Ration string
		ReachedAt        time.Time
	}
	err = r.core.Read(ctx).Table("rationed_agents AS r").Joins("JOIN agents ON agents.id = r.agent_id").Select("id, name, ration, reached_at").
		Where("r.org_id = ? AND reached_at > ? AND is_active", caller.OrgID, r.core.Now().Add(-rationedFor)).Order("folded_name").Scan(&agents).Error
	if err != nil {
		return nil, err
	}
	for _, agent := range agents {
		items = append(items, Item{
			Kind: AgentRationed, AgentID: agent.ID, AgentName: agent.Name, At: new(agent.ReachedAt.UTC()), subject: agent.ID,
			Locked:  strings.HasSuffix(agent.Ration, approvals.Ration),
			Message: fmt.Sprintf("%s has reached its limit of %s. It may be caught in a loop.", agent.Name, agent.Ration),
		})
	}
	items, err = r.undismissed(ctx, caller, items)
	return shortened(items, int64(len(items)), "agent has reached a limit", "agents have reached a limit"), err
}
