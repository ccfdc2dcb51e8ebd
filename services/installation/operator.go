package installation

import (
	"context"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

// ErrAlreadySetUp means that the first owner exists.
var ErrAlreadySetUp = fault.New(fault.Conflict, "this server is already set up; sign in instead")

// Operator returns the id of the organisation made at set-up; empty before then.
func Operator(query *gorm.DB) (string, error) {
	row, err := read(query.Select("operator_org_id"))
	return input.Or(row.OperatorOrgID, ""), err
}

// SetOperator completes the set-up, which happens once.
func SetOperator(tx *core.Tx, orgID string) error {
	row, err := read(tx.Locked())
	if err != nil {
		return err
	}
	if row.OperatorOrgID != nil {
		return ErrAlreadySetUp
	}
	row.OperatorOrgID, row.SetupTokenHash = &orgID, ""
	return tx.Select("operator_org_id", "setup_token_hash").Updates(row).Error
}

// NewSetupToken returns the secret of a set-up link, and ends any earlier one.
func (i *Installation) NewSetupToken(ctx context.Context) (secret.Value, error) {
	token := keyring.NewKey("")
	return token, i.core.Write(ctx).Model(&models.Installation{ID: 1}).Update("setup_token_hash", keyring.Fingerprint(token)).Error
}

// CheckSetupToken fails unless token is that of the current set-up link.
func CheckSetupToken(query *gorm.DB, token secret.Value) error {
	row, err := read(query)
	switch {
	case err != nil:
		return err
	case row.OperatorOrgID != nil:
		return ErrAlreadySetUp
	case !keyring.Equal(row.SetupTokenHash, keyring.Fingerprint(input.Trimmed(token))):
		return fault.New(fault.Forbidden, "to set this server up, open the link that `keyvend serve` printed when it last started")
	}
	return nil
}
