// Package keyring does all of Keyvend's cryptography, through Tink,
// golang-jwt, argon2id and the standard library.
package keyring

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/tink-crypto/tink-go/v2/aead"
	"github.com/tink-crypto/tink-go/v2/keyset"
	"github.com/tink-crypto/tink-go/v2/tink"

	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/secret"
)

// ErrWrongMasterKey means that another master key wrapped the keyset.
var ErrWrongMasterKey = errors.New("this master key is not the one that the database was encrypted with")

// ErrStale means that this server cannot open the keyset that is stored now.
var ErrStale = fault.New(fault.Unavailable, "this server's keys are stale, because the master key has been rotated; the operator must restart it with the new one")

// Keyring seals values with the data keys.
type Keyring struct {
	loaded atomic.Pointer[dataKeys]
	stale  atomic.Bool
}

type dataKeys struct {
	master  MasterKey
	wrapped []byte
	cipher  tink.AEAD
}

// Open unwraps a stored keyset.
func Open(master MasterKey, wrapped []byte) (*Keyring, error) {
	ring := &Keyring{}
	return ring, ring.load(master, wrapped)
}

// Load switches to another version of the keyset, and to one of the spare
// master keys if that wrapped it. If none did, the ring is stale until one does.
func (k *Keyring) Load(wrapped []byte, spares ...MasterKey) (err error) {
	if !bytes.Equal(k.loaded.Load().wrapped, wrapped) {
		for _, master := range append([]MasterKey{k.master()}, spares...) {
			if err = k.load(master, wrapped); err == nil {
				break
			}
		}
	}
	k.stale.Store(err != nil)
	return err
}

// Opens reports whether the ring's own master key wrapped a keyset.
func (k *Keyring) Opens(wrapped []byte) bool {
	if bytes.Equal(k.loaded.Load().wrapped, wrapped) {
		return true
	}
	_, err := k.master().unwrap(wrapped)
	return err == nil
}

func (k *Keyring) master() MasterKey { return k.loaded.Load().master }

func (k *Keyring) load(master MasterKey, wrapped []byte) error {
	handle, err := master.unwrap(wrapped)
	if err != nil {
		return err
	}
	cipher, err := aead.New(handle)
	if err != nil {
		return fmt.Errorf("load the data keys: %w", err)
	}
	k.loaded.Store(&dataKeys{master, wrapped, cipher})
	return nil
}

// CanSeal fails with ErrStale when Seal would.
func (k *Keyring) CanSeal() error {
	if k.stale.Load() {
		return ErrStale
	}
	return nil
}

// Seal encrypts a value for one row. Copied to another row, it will not open.
func (k *Keyring) Seal(value secret.Value, table, id string) ([]byte, error) {
	if err := k.CanSeal(); err != nil {
		return nil, err
	}
	return k.loaded.Load().cipher.Encrypt([]byte(value.Reveal()), []byte(table+"/"+id))
}

// Unseal reverses Seal. A stale ring opens what it still can, so that its server
// goes on revoking.
func (k *Keyring) Unseal(sealed []byte, table, id string) (secret.Value, error) {
	plain, err := k.loaded.Load().cipher.Decrypt(sealed, []byte(table+"/"+id))
	if err != nil {
		return secret.Value{}, fmt.Errorf("unseal %s/%s: %w", table, id, cmp.Or(k.CanSeal(), err))
	}
	return secret.New(string(plain)), nil
}

// NewKeyset makes a keyset with one data key, wrapped for storage.
func NewKeyset(master MasterKey) ([]byte, error) {
	handle, err := keyset.NewHandle(aead.AES256GCMKeyTemplate())
	if err != nil {
		return nil, err
	}
	return master.wrap(handle)
}
