package services

import (
	"context"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

// Admin is what the operator does from the machine itself. Holding the database
// and the master key is the authority, so there is no Caller.
type Admin struct {
	*core
	passwords *passwords
}

// ResetPassword sets a person's password and ends their sign-ins.
func (a *Admin) ResetPassword(ctx context.Context, email string, password secret.Value) error {
	email, err := cleanEmail(email)
	if err != nil {
		return err
	}
	hash, err := a.passwords.hash(password)
	if err != nil {
		return err
	}
	return a.transact(ctx, system, func(tx *txn) error {
		user, err := find[models.User](tx.locked().Where("email = ?", email))
		if err != nil {
			return err
		}
		if user == nil {
			return fault.New(fault.NotFound, "no account has the email %s", email)
		}
		return tx.setPassword(user, hash)
	})
}

// BecomeCopy cuts a restored database loose from the original: it takes a new
// installation name and forgets the original's keys, without a call to Bankr.
// The original's tokens and cookies stop working in it, and its own there.
func (a *Admin) BecomeCopy(ctx context.Context) error {
	root, err := a.keys.Seal(keyring.NewKey(""), "installation", "1")
	if err != nil {
		return err
	}
	return a.transact(ctx, system, func(tx *txn) error {
		for _, statement := range []struct {
			sql  string
			args []any
		}{
			{"UPDATE installation SET name = ?, sealed_root = ?, created_at = ?", []any{keyring.RandomHex(installationNameDigits), root, tx.now}},
			{"UPDATE leases SET status = 'failed', end_reason = ?, due_at = NULL, ended_at = ?, closed_at = ? WHERE due_at IS NOT NULL", []any{models.EndRestoredCopy, tx.now, tx.now}},
			// A remembered key id counts as proof that the key is ours.
			{"UPDATE leases SET bankr_key_id = '', sealed_key = NULL", nil},
			{"DELETE FROM stray_keys", nil},
			{"DELETE FROM wallets", nil},
			{"DELETE FROM river_job", nil},
		} {
			if err := tx.Exec(statement.sql, statement.args...).Error; err != nil {
				return err
			}
		}
		return tx.auditOperator("installation.copied")
	})
}

// auditOperator records an act on the whole installation, once there is a log.
func (tx *txn) auditOperator(action string) error {
	row, err := installation(tx.DB)
	if err != nil || row.OperatorOrgID == nil {
		return err
	}
	return tx.audit(event{action: action, orgID: *row.OperatorOrgID, resourceType: "installation", resourceID: row.Name})
}
