package keyring

import (
	"encoding/binary"
	"slices"

	"github.com/tink-crypto/tink-go/v2/aead"
	"github.com/tink-crypto/tink-go/v2/core/cryptofmt"
	"github.com/tink-crypto/tink-go/v2/keyset"
)

// Rewrap returns the same data keys under another master key.
func (k *Keyring) Rewrap(wrapped []byte, next MasterKey) ([]byte, error) {
	handle, err := k.master().unwrap(wrapped)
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

// DataKeyID names a data key.
type DataKeyID uint32

// Prefix is how every value that the key has sealed begins.
func (id DataKeyID) Prefix() []byte {
	return binary.BigEndian.AppendUint32([]byte{cryptofmt.TinkStartByte}, uint32(id))
}

// DropDataKeys removes those of the keys that are still there.
func (k *Keyring) DropDataKeys(wrapped []byte, drop []DataKeyID) ([]byte, error) {
	return k.edit(wrapped, func(keys *keyset.Manager, ids []uint32) error {
		for _, id := range ids {
			if !slices.Contains(drop, DataKeyID(id)) {
				continue
			}
			if err := keys.Delete(id); err != nil {
				return err
			}
		}
		return nil
	})
}

// DataKeys names the key that seals at present, and those that are older.
func (k *Keyring) DataKeys() (sealing DataKeyID, older []DataKeyID, err error) {
	loaded := k.loaded.Load()
	handle, err := loaded.master.unwrap(loaded.wrapped)
	if err != nil {
		return 0, nil, err
	}
	sealing = DataKeyID(handle.KeysetInfo().GetPrimaryKeyId())
	for _, info := range handle.KeysetInfo().GetKeyInfo() {
		if DataKeyID(info.GetKeyId()) == sealing {
			break
		}
		older = append(older, DataKeyID(info.GetKeyId()))
	}
	return sealing, older, nil
}

func (k *Keyring) edit(wrapped []byte, change func(keys *keyset.Manager, oldestFirst []uint32) error) ([]byte, error) {
	handle, err := k.master().unwrap(wrapped)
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
	return k.master().wrap(handle)
}
