// Package keyring does all of Keyvend's cryptography, through Tink,
// golang-jwt, argon2id and the standard library.
package keyring

import (
	"bytes"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/tink-crypto/tink-go/v2/aead"
	"github.com/tink-crypto/tink-go/v2/keyset"
	"github.com/tink-crypto/tink-go/v2/tink"

	"github.com/keyvend/keyvend/services/secret"
)

// ErrWrongMasterKey means that another master key wrapped the keyset.
var ErrWrongMasterKey = errors.New("this master key is not the one that the database was encrypted with")

// Keyring seals values with the data keys.
type Keyring struct {
	master MasterKey
	loaded atomic.Pointer[dataKeys]
}

type dataKeys struct {
	wrapped []byte
	cipher  tink.AEAD
}

// Open unwraps a stored keyset.
func Open(master MasterKey, wrapped []byte) (*Keyring, error) {
	ring := &Keyring{master: master}
	return ring, ring.Load(wrapped)
}

// Load switches to another version of the keyset.
func (k *Keyring) Load(wrapped []byte) error {
	if current := k.loaded.Load(); current != nil && bytes.Equal(current.wrapped, wrapped) {
		return nil
	}
	handle, err := k.master.unwrap(wrapped)
	if err != nil {
		return err
	}
	cipher, err := aead.New(handle)
	if err != nil {
		return fmt.Errorf("load the data keys: %w", err)
	}
	k.loaded.Store(&dataKeys{wrapped, cipher})
	return nil
}

// Seal encrypts a value for one row. Copied to another row, it will not open.
func (k *Keyring) Seal(value secret.Value, table, id string) ([]byte, error) {
	return k.loaded.Load().cipher.Encrypt([]byte(value.Reveal()), []byte(table+"/"+id))
}

// Unseal reverses Seal.
func (k *Keyring) Unseal(sealed []byte, table, id string) (secret.Value, error) {
	plain, err := k.loaded.Load().cipher.Decrypt(sealed, []byte(table+"/"+id))
	if err != nil {
		return secret.Value{}, fmt.Errorf("unseal %s/%s: %w", table, id, err)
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
