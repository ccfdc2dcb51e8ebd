package keyring

import (
	"crypto/ed25519"
	"encoding/hex"

	"github.com/golang-jwt/jwt/v5"

	"github.com/keyvend/keyvend/services/secret"
)

// A join token is the seed of a signing key. So it never crosses the network,
// and what the server stores of it lets nobody join.
func joinKey(token secret.Value) ed25519.PrivateKey {
	seed := Digest([]byte(token.Reveal()))
	return ed25519.NewKeyFromSeed(seed[:])
}

// JoinKey is what the server stores of a join token.
func JoinKey(token secret.Value) string {
	return hex.EncodeToString(joinKey(token).Public().(ed25519.PublicKey))
}

// SignJoin proves that its caller holds a join token.
func SignJoin(token secret.Value, claims jwt.Claims) (string, error) {
	return jwt.NewWithClaims(jwt.SigningMethodEdDSA, claims).SignedString(joinKey(token))
}

// VerifyJoin checks the signature alone, and fills in claims.
func VerifyJoin(storedKey, proof string, claims jwt.Claims) error {
	public, err := hex.DecodeString(storedKey)
	if err != nil {
		return err
	}
	parser := jwt.NewParser(jwt.WithValidMethods([]string{jwt.SigningMethodEdDSA.Alg()}), jwt.WithoutClaimsValidation())
	_, err = parser.ParseWithClaims(proof, claims, func(*jwt.Token) (any, error) { return ed25519.PublicKey(public), nil })
	return err
}
