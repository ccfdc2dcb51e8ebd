package keyring

import (
	"github.com/tink-crypto/tink-go/v2/aead"
	"github.com/tink-crypto/tink-go/v2/keyset"
)

// Rewrap returns the same data keys under another master key.
func (k *Keyring) Rewrap(wrapped []byte, next MasterKey) ([]byte, error) {
	handle, err := k.master.unwrap(wrapped)
	if err != nil {
		return nil, err
	}
	return next.wrap(handle)
}

// AddDataKey appends a key that can open values but does not yet seal them.
func (k *Keyring) AddDataKey(wrapped []byte) ([]byte, error) {
	return k.edit(wrapped, func(keys *keyset.Manager, _ []uint32) error {
		_, err := keys.Add(aead.AES256GCMKeyTemplate())
		return err
	})
}

// PromoteDataKey makes the newest key the one that seals.
func (k *Keyring) PromoteDataKey(wrapped []byte) ([]byte, error) {
	return k.edit(wrapped, func(keys *keyset.Manager, ids []uint32) error {
		return keys.SetPrimary(ids[len(ids)-1])
	})
}

// DropDataKeys keeps the newest key and the one with the id keep.
func (k *Keyring) DropDataKeys(wrapped []byte, keep uint32) ([]byte, error) {
	return k.edit(wrapped, func(keys *keyset.Manager, ids []uint32) error {
		for _, id := range ids[:len(ids)-1] {
			if id == keep {
				continue
			}
			if err := keys.Delete(id); err != nil {
				return err
			}
		}
		return nil
	})
}

// SealingKeyID names the data key that seals at present.
func (k *Keyring) SealingKeyID() (uint32, error) {
	handle, err := k.master.unwrap(k.loaded.Load().wrapped)
	if err != nil {
		return 0, err
	}
	return handle.KeysetInfo().GetPrimaryKeyId(), nil
}

func (k *Keyring) edit(wrapped []byte, change func(keys *keyset.Manager, oldestFirst []uint32) error) ([]byte, error) {
	handle, err := k.master.unwrap(wrapped)
	if err != nil {
		return nil, err
	}
	var ids []uint32
	for _, info := range handle.KeysetInfo().GetKeyInfo() {
		ids = append(ids, info.GetKeyId())
	}
	keys := keyset.NewManagerFromHandle(handle)
	if err := change(keys, ids); err != nil {
		return nil, err
	}
	if handle, err = keys.Handle(); err != nil {
		return nil, err
	}
	return k.master.wrap(handle)
}
