package cli

import (
	"context"
	"errors"

	"github.com/keyvend/keyvend/client"
)

// leaseToFit takes the one lease that serves every route which the agent's access allows.
func (r *remote) leaseToFit(ctx context.Context, agent *client.Agent, in client.LeaseRequest) (*client.IssuedLease, error) {
	switch agent.BankrAPIAccess {
	case client.AccessRead, client.AccessApprove, client.AccessFull:
		in.Permissions = client.PermissionRequest{AgentAPIEnabled: new(true), WalletAPIEnabled: new(true), ReadOnly: new(agent.BankrAPIAccess != client.AccessFull)}
	}
	lease, err := r.LeaseBankrKey(ctx, agent.ID, in)
	if errors.Is(err, client.ErrUnconfirmed) && !interactive() {
		return nil, errors.New("this command could move the agent's funds, which you have to confirm in a terminal; in a script, put the agent's own key in KEYVEND_TOKEN")
	}
	if agent.BankrAPIAccess != client.AccessFull || r.isAgent() || errors.Is(err, client.ErrUnconfirmed) || !errors.Is(err, client.ErrForbidden) {
		return lease, err
	}
	in.Permissions.ReadOnly = new(true)
	if lease, err = r.LeaseBankrKey(ctx, agent.ID, in); err == nil {
		warn("warning: the lease is read-only, so the command cannot move funds; a writable one takes an admin, or the agent's own key in KEYVEND_TOKEN")
	}
	return lease, err
}
