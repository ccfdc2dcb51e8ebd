package agents

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/agents/setting"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/access"
)

// guardChange has a person confirm a change that widens what an agent can move.
func guardChange(tx *core.Tx, before, after *models.Agent) error {
	if doing := widening(before, after); doing != "" {
		return access.GuardFunds(tx, doing)
	}
	return nil
}

// widening names the gravest part of such a change, and is otherwise empty.
func widening(before, after *models.Agent) string {
	switch {
	case !before.BankrAPIAccess.AtLeast(after.BankrAPIAccess):
		return fmt.Sprintf("raising the access of agent %q to %s", after.Name, after.BankrAPIAccess)
	case before.BankrWalletID != after.BankrWalletID:
		return fmt.Sprintf("changing the wallet of agent %q", after.Name)
	case opensRecipients(before.AllowedRecipients, after.AllowedRecipients):
		return fmt.Sprintf("changing whom agent %q may pay", after.Name)
	case !after.MovesFunds():
		return ""
	case after.IsActive && !before.IsActive:
		return fmt.Sprintf("activating agent %q", after.Name)
	}
	for _, s := range setting.All {
		from, to := s.JSON(before), s.JSON(after)
		if s.BoundsWrites && !bytes.Equal(from, to) && s.Widens(gjson.ParseBytes(from), gjson.ParseBytes(to)) {
			return fmt.Sprintf("changing the %s of agent %q", s.Label, after.Name)
		}
	}
	return ""
}

// opensRecipients counts the loss of one kind's last address too, since a prompt may then pay anyone of that kind.
func opensRecipients(before, after models.Recipients) bool {
	emptied := len(before.EVM) > 0 && len(after.EVM) == 0 || len(before.Solana) > 0 && len(after.Solana) == 0
	return emptied || slices.ContainsFunc(after.All(), func(address string) bool { return !before.Has(address) })
}

// guardCredential has a person confirm a new credential for an agent that can move funds.
func guardCredential(tx *core.Tx, agent *models.Agent) error {
	if !agent.MovesFunds() {
		return nil
	}
	return access.GuardFunds(tx, fmt.Sprintf("getting a new key for agent %q", agent.Name))
}

// GuardTrust is for a request that goes on to give an agent full access, after steps that cannot be undone.
func (a *Agents) GuardTrust(ctx context.Context, caller core.Caller) error {
	if err := a.core.Require(ctx, caller, models.RoleAdmin, "change agents"); err != nil {
		return err
	}
	return access.GuardFundsFirst(ctx, a.core, caller, "giving an agent full access and a wallet of its own")
}
