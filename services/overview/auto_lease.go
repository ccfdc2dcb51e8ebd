package overview

import (
	"context"
	"fmt"
	"strings"

	"github.com/keyvend/keyvend/services/agents"
	"github.com/keyvend/keyvend/services/core"
)

// AutoLeaseStopped is the kind of Item that offers to turn auto-lease back on.
const AutoLeaseStopped Kind = "auto_lease_stopped"

func (r *Reader) stoppedAutoLease(ctx context.Context, caller core.Caller) ([]Item, error) {
	stopped, err := agents.StoppedAutoLease(r.core.Read(ctx), caller.OrgID)
	if len(stopped) == 0 {
		return nil, err
	}
	var names []string
	for _, agent := range stopped[:min(len(stopped), maxItemsEach)] {
		names = append(names, agent.Name)
	}
	if rest := len(stopped) - len(names); rest > 0 {
		names = append(names, fmt.Sprintf("and %d more", rest))
	}
	message := fmt.Sprintf("Revoking everything turned auto-lease off for %s: %s.", plural(int64(len(stopped)), "agent", "agents"), strings.Join(names, ", "))
	return []Item{{Kind: AutoLeaseStopped, Message: message, Version: stopped.Version()}}, err
}
