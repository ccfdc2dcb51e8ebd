package keyring

import (
	"crypto/cipher"
	"encoding/base64"
	"errors"

	"golang.org/x/crypto/chacha20poly1305"
)

// ErrNotOurs means that something was sealed under another key or for another purpose, or was changed.
var ErrNotOurs = errors.New("it was not sealed with this key for this purpose")

// Box seals short-lived data under one key. Its nonces are random and long
// enough never to repeat.
type Box struct{ aead cipher.AEAD }

// NewBoxKey makes a key for a Box.
func NewBoxKey() []byte { return randomBytes(chacha20poly1305.KeySize) }

// NewBox fails for a key of the wrong length.
func NewBox(key []byte) (Box, error) {
	aead, err := chacha20poly1305.NewX(key)
	return Box{aead}, err
}

// Seal returns what opens only for the same purpose.
func (b Box) Seal(plain []byte, purpose string) []byte {
	nonce := randomBytes(b.aead.NonceSize())
	return b.aead.Seal(nonce, nonce, plain, []byte(purpose))
}

// Open reverses Seal.
func (b Box) Open(sealed []byte, purpose string) ([]byte, error) {
	size := b.aead.NonceSize()
	if len(sealed) < size {
		return nil, ErrNotOurs
	}
	plain, err := b.aead.Open(nil, sealed[:size], sealed[size:], []byte(purpose))
	if err != nil {
		return nil, ErrNotOurs
	}
	return plain, nil
}

// SealText is Seal for what goes into a header or a token.
func (b Box) SealText(plain []byte, purpose string) string {
	return base64.RawURLEncoding.EncodeToString(b.Seal(plain, purpose))
}

// OpenText reverses SealText.
func (b Box) OpenText(text, purpose string) ([]byte, error) {
	sealed, err := base64.RawURLEncoding.Strict().DecodeString(text)
	// The decoder skips line breaks, which would give one nonce many spellings.
	if err != nil || base64.RawURLEncoding.EncodedLen(len(sealed)) != len(text) {
		return nil, ErrNotOurs
	}
	return b.Open(sealed, purpose)
}
