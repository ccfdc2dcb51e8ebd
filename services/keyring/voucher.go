package keyring

import (
	"crypto/ed25519"
	"crypto/sha256"

	"github.com/google/uuid"
)

// Voucher signs the sessions of Shroud nodes. A node's id is a digest of its
// public key, so a node that is told only its id can tell its server from
// anyone else who has a certificate for that address.
type Voucher struct{ private ed25519.PrivateKey }

// PublicKey is what NodeID and Vouched take.
func (v Voucher) PublicKey() []byte { return v.private.Public().(ed25519.PublicKey) }

// Sign vouches for a sealed session.
func (v Voucher) Sign(sealed []byte) []byte { return ed25519.Sign(v.private, sealed) }

// NodeID is as random as its salt.
func NodeID(serverKey []byte, salt string) string {
	return uuid.NewHash(sha256.New(), uuid.Nil, []byte(HexDigest(serverKey)+salt), 4).String()
}

// Vouched reports whether the server that made a node's id has signed a sealed session.
func Vouched(nodeID string, serverKey []byte, salt string, sealed, signature []byte) bool {
	return len(serverKey) == ed25519.PublicKeySize && NodeID(serverKey, salt) == nodeID && ed25519.Verify(serverKey, sealed, signature)
}
