package access

import (
	"context"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// FundsProtected reports whether an organisation has protect_funds.
func FundsProtected(query *gorm.DB, orgID string) (bool, error) {
	org, err := lookup.Organization(query.Select("protect_funds"), orgID)
	return org.ProtectFunds, err
}

// GuardFunds stands before whatever widens what can move. Under protect_funds a person must confirm it.
func GuardFunds(tx *core.Tx, doing string) error {
	if tx.Caller.Type != models.ActorUser {
		return nil
	}
	if protected, err := FundsProtected(tx.DB, tx.Caller.OrgID); err != nil || !protected {
		return err
	}
	return tx.Confirm(doing)
}

// GuardFundsFirst is GuardFunds for a request whose first step cannot be rolled back, such as a call to Bankr.
func GuardFundsFirst(ctx context.Context, c *core.Core, caller core.Caller, doing string) error {
	return c.Transact(ctx, caller, func(tx *core.Tx) error { return GuardFunds(tx, doing) })
}
