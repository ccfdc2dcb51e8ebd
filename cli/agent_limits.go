package cli

import (
	"context"
	"encoding/json"
	"reflect"

	"github.com/keyvend/keyvend/client"
)

const limitsRewritten = "this server is too old to change single limits, so all of the agent's were written again; upgrade it\n"

// updateAgent also works with an older server, which ignores ShroudConfigPatch
// and still answers 200. That one is sent all the limits.
func (r *remote) updateAgent(ctx context.Context, agentID string, fields client.AgentFields) (agent *client.Agent, warning string, err error) {
	agent, err = r.UpdateAgent(ctx, agentID, fields)
	if err != nil || fields.ShroudConfigPatch == nil {
		return agent, "", err
	}
	wanted, err := patched(agent.ShroudConfig, fields.ShroudConfigPatch)
	if err != nil || reflect.DeepEqual(*wanted, agent.ShroudConfig) {
		return agent, "", err
	}
	agent, err = r.UpdateAgent(ctx, agentID, client.AgentFields{ShroudConfig: wanted})
	return agent, limitsRewritten, err
}

// patched returns a copy of the limits with the patch laid over them.
func patched(limits client.ShroudConfig, patch *client.ShroudConfigPatch) (*client.ShroudConfig, error) {
	result := &client.ShroudConfig{}
	for _, layer := range []any{limits, patch} {
		text, err := json.Marshal(layer)
		if err != nil {
			return nil, err
		}
		if err := json.Unmarshal(text, result); err != nil {
			return nil, err
		}
	}
	return result, nil
}
