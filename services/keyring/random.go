package keyring

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"encoding/hex"

	"github.com/keyvend/keyvend/services/secret"
)

func randomBytes(n int) []byte {
	out := make([]byte, n)
	_, _ = rand.Read(out) // documented never to fail
	return out
}

// RandomHex returns n random hex digits; n is even.
func RandomHex(n int) string { return hex.EncodeToString(randomBytes(n / 2)) }

// RandomCode returns n characters of base32, up to 26, for a person to compare.
func RandomCode(n int) string { return rand.Text()[:n] }

// NewKey returns a credential with 256 random bits after the prefix.
func NewKey(prefix string) secret.Value { return secret.New(prefix + RandomHex(64)) }

// Digest is the SHA-256 of text.
func Digest(text []byte) [sha256.Size]byte { return sha256.Sum256(text) }

// HexDigest is Digest in hex.
func HexDigest(data []byte) string {
	sum := Digest(data)
	return hex.EncodeToString(sum[:])
}

// Fingerprint is what is stored of a random credential. A slow hash would add
// nothing, since there is no short list of likely values to try.
func Fingerprint(key secret.Value) string { return HexDigest([]byte(key.Reveal())) }

// Equal compares two secrets in constant time.
func Equal(a, b string) bool { return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1 }

// NewSigningSecret returns a secret in the form that Standard Webhooks specifies.
func NewSigningSecret() secret.Value {
	return secret.New("whsec_" + base64.StdEncoding.EncodeToString(randomBytes(32)))
}
