package keyring

import (
	"crypto/ecdh"
	"crypto/hpke"
)

var kem = hpke.DHKEM(ecdh.X25519())

// Inbox is a Shroud node's HPKE key, which exists only in its memory.
type Inbox struct{ private hpke.PrivateKey }

// NewInbox makes the key.
func NewInbox() (*Inbox, error) {
	private, err := kem.GenerateKey()
	return &Inbox{private}, err
}

// PublicKey is what SealTo takes.
func (i *Inbox) PublicKey() []byte { return i.private.PublicKey().Bytes() }

// Open reverses SealTo.
func (i *Inbox) Open(sealed []byte, purpose string) ([]byte, error) {
	return hpke.Open(i.private, hpke.HKDFSHA256(), hpke.ChaCha20Poly1305(), []byte(purpose), sealed)
}

// SealTo returns what only that Inbox opens, and only for the same purpose.
func SealTo(publicKey, plain []byte, purpose string) ([]byte, error) {
	recipient, err := kem.NewPublicKey(publicKey)
	if err != nil {
		return nil, err
	}
	return hpke.Seal(recipient, hpke.HKDFSHA256(), hpke.ChaCha20Poly1305(), []byte(purpose), plain)
}
