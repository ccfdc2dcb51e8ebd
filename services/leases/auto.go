package leases

import (
	"context"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
)

// Auto returns a live lease for an agent with auto_lease, which is a new one
// only if none of its own serves. It is claimed for a call.
func (l *Leases) Auto(ctx context.Context, agent core.Caller, want Want) (*models.Lease, error) {
	// The agent's policy decides, not the age of the token that it happened to send.
	agent.OwnKey = true
	request := Request{auto: &want, Permissions: want.least()}
	issued, err := l.Issue(ctx, agent, agent.ID, request)
	if err == nil && !l.Claim(ctx, issued.Lease) {
		// The one that it had has just ended.
		issued, err = l.Issue(ctx, agent, agent.ID, request)
	}
	if err != nil {
		return nil, err
	}
	return issued.Lease, requireLive(issued.Lease, l.core.Now())
}
