package admin

import (
	"context"
	"slices"
	"time"

	"github.com/keyvend/keyvend/services/installation"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/keyring"
)

// sealedColumns lists every place where a sealed value is stored. Each needs
// the triggers that refuse a retired data key.
var sealedColumns = []struct{ table, column string }{
	{"installation", "sealed_root"}, {"partner_keys", "sealed_key"}, {"secrets", "sealed_value"}, {"leases", "sealed_key"},
	{"destinations", "sealed_value"}, {"factors", "sealed_value"},
}

// RotateMasterKey wraps the data keys anew. It is one write, so it has either
// happened or not.
func (a *Admin) RotateMasterKey(ctx context.Context, next keyring.MasterKey) error {
	_, err := a.installation.EditKeyset(ctx, "installation.master_key_rotated", func(wrapped []byte) ([]byte, error) { return a.keys.Rewrap(wrapped, next) })
	return err
}

// RotateDataKey seals every value with a new key, while servers keep running.
// Each step leaves all values readable, so it can be interrupted and run again.
// The outgoing key stays until the next rotation, for the servers that have just
// read a value sealed with it.
func (a *Admin) RotateDataKey(ctx context.Context) (resealed int, err error) {
	outgoing, _, err := a.keys.DataKeys()
	if err != nil {
		return 0, err
	}
	step := func(action string, edit func([]byte) ([]byte, error)) error {
		keyset, err := a.installation.EditKeyset(ctx, action, edit)
		if err != nil {
			return err
		}
		return a.keys.Load(keyset)
	}
	// Every server must be able to open with the new key before any seals with it.
	for _, edit := range []func([]byte) ([]byte, error){a.keys.AddDataKey, a.keys.PromoteDataKey} {
		if err := step("", edit); err != nil {
			return 0, err
		}
		select {
		case <-time.After(3 * installation.KeyReloadInterval):
		case <-ctx.Done():
			return 0, ctx.Err()
		}
	}
	// The waits are a courtesy. This is what stops a server that was frozen or cut
	// off from storing a value, behind the resealing below, under a key that is dropped.
	_, retired, err := a.keys.DataKeys()
	if err != nil {
		return 0, err
	}
	if err := a.installation.RetireDataKeys(ctx, retired); err != nil {
		return 0, err
	}
	resealed, err = a.eachSealed(ctx, func(value sealedValue) error {
		plain, err := a.keys.Unseal(value.Sealed, value.table, value.ID)
		if err != nil {
			return err
		}
		fresh, err := a.keys.Seal(plain, value.table, value.ID)
		if err != nil {
			return err
		}
		// Only if it is unchanged: a server may have replaced or wiped it meanwhile.
		return a.core.Write(ctx).Table(value.table).Where("id = ? AND "+value.column+" = ?", value.ID, value.Sealed).Update(value.column, fresh).Error
	})
	if err != nil {
		return resealed, err
	}
	// Only keys retired before the resealing: another rotation may have added more since.
	unused := slices.DeleteFunc(retired, func(id keyring.DataKeyID) bool { return id == outgoing })
	return resealed, step("installation.data_key_rotated", func(wrapped []byte) ([]byte, error) { return a.keys.DropDataKeys(wrapped, unused) })
}

// CheckSealed opens every stored secret, and counts them.
func (a *Admin) CheckSealed(ctx context.Context) (int, error) {
	return a.eachSealed(ctx, func(value sealedValue) error {
		_, err := a.keys.Unseal(value.Sealed, value.table, value.ID)
		return err
	})
}

type sealedValue struct {
	ID            string
	Sealed        []byte
	table, column string
}

func (a *Admin) eachSealed(ctx context.Context, visit func(sealedValue) error) (count int, err error) {
	for _, sealed := range sealedColumns {
		all := a.core.Read(ctx).Table(sealed.table).Select("CAST(id AS text) AS id, " + sealed.column + " AS sealed").
			Where(sealed.column + " IS NOT NULL").Order(sealed.table + ".id").Limit(lookup.BatchSize).Session(lookup.NewSession)
		for next := all; next != nil; {
			var batch []sealedValue
			if err := next.Find(&batch).Error; err != nil {
				return count, err
			}
			for _, value := range batch {
				value.table, value.column = sealed.table, sealed.column
				if err := visit(value); err != nil {
					return count, err
				}
				count++
			}
			next = nil
			if len(batch) == lookup.BatchSize {
				next = all.Where(sealed.table+".id > ?", batch[lookup.BatchSize-1].ID)
			}
		}
	}
	return count, nil
}
