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
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// guardChange has a person confirm a change that widens what an agent can move.
func guardChange(tx *core.Tx, before, after *models.Agent) error {
	if doing := widening(before, after); doing != "" {
		return access.GuardFunds(tx, doing)
	}
	if before.FoldedName == after.FoldedName {
		return nil
	}
	// A fleet's file goes by names, so it would give the wallet to whichever agent has a trusted one's.
	usurps, err := lookup.Exists(tx.Caller.Own(tx.Model(&models.DeletedAgent{})).Where("trusted_name = ?", after.FoldedName))
	if err != nil || !usurps {
		return err
	}
	return access.GuardFunds(tx, fmt.Sprintf("giving an agent the name %q of a deleted one that could move funds", after.Name))
}

// whoHasTheKey tells a person who is about to let an agent move funds, since getting its key may have taken no confirmation.
func whoHasTheKey(before, after *models.Agent) string {
	if before.MovesFunds() || !after.MovesFunds() || before.KeyGivenAt == nil {
		return ""
	}
	return fmt.Sprintf(" (its key was given to %s at %s)", before.KeyGivenTo, fault.Time(*before.KeyGivenAt))
}

// widening names the gravest part of such a change, and is otherwise empty.
func widening(before, after *models.Agent) string {
	switch {
	case !before.BankrAPIAccess.AtLeast(after.BankrAPIAccess):
		return fmt.Sprintf("raising the access of agent %q to %s%s", after.Name, after.BankrAPIAccess, whoHasTheKey(before, after))
	case before.BankrWalletID != after.BankrWalletID:
		return fmt.Sprintf("changing the wallet of agent %q", after.Name)
	case opensRecipients(before.AllowedRecipients, after.AllowedRecipients):
		return fmt.Sprintf("changing whom agent %q may pay", after.Name)
	case !after.Trusted:
		return ""
	case before.FoldedName != after.FoldedName:
		return fmt.Sprintf("renaming agent %q", before.Name)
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

// guardCredential has a person confirm a new credential for an agent that can move funds, or once could.
func guardCredential(tx *core.Tx, agent *models.Agent) error {
	if !agent.Trusted {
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
