package keyring

import (
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/sha256"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/maypok86/otter/v2"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/secret"
)

// Claims is the content of a Keyvend JWT.
type Claims struct {
	jwt.RegisteredClaims
	Org    string   `json:"org"`
	Scopes []string `json:"scopes,omitzero"`
	// Generation must equal the subject's, which rises to end all its tokens.
	Generation int `json:"gen"`
	// APIKeyID ties the token to the 1ck_ key that it was exchanged for.
	APIKeyID string `json:"key,omitempty"`
	// LeaseID makes this a proxy token, good only at Shroud with that lease.
	LeaseID string `json:"lease,omitempty"`
	// BySSO is set on a person's token that came from single sign-on.
	BySSO bool `json:"sso,omitempty"`
	// Maker ties a proxy token to the credential that asked for it.
	Maker *models.Maker `json:"by,omitempty"`
}

// Signer holds the keys that derive from the installation's root secret.
type Signer struct {
	// Box seals what a Shroud node or a person's client must bring back unchanged, to any server.
	Box     Box
	Voucher Voucher
	private ed25519.PrivateKey
	parser  *jwt.Parser
	cookie  []byte
	// verified holds, by digest, tokens whose signature has been checked. That
	// check is a fifth of the work of issuing a lease.
	verified *otter.Cache[[sha256.Size]byte, Claims]
	now      func() time.Time
}

// verifiedBytes bounds the tokens that are remembered, by their length.
const verifiedBytes = 4 << 20

// NewSigner derives the token key, the cookie keys, and those for Shroud nodes.
func NewSigner(root secret.Value, now func() time.Time) (*Signer, error) {
	seed, err := hkdf.Key(sha256.New, []byte(root.Reveal()), nil, "keyvend tokens", ed25519.SeedSize)
	if err != nil {
		return nil, err
	}
	cookie, err := hkdf.Key(sha256.New, []byte(root.Reveal()), nil, "keyvend cookies", 64)
	if err != nil {
		return nil, err
	}
	nodes, err := hkdf.Key(sha256.New, []byte(root.Reveal()), nil, "keyvend shroud nodes", 32+ed25519.SeedSize)
	if err != nil {
		return nil, err
	}
	box, err := NewBox(nodes[:32])
	if err != nil {
		return nil, err
	}
	parser := jwt.NewParser(
		jwt.WithValidMethods([]string{jwt.SigningMethodEdDSA.Alg()}),
		jwt.WithExpirationRequired(), jwt.WithStrictDecoding(), jwt.WithTimeFunc(now))
	verified := otter.Must(&otter.Options[[sha256.Size]byte, Claims]{
		MaximumWeight: verifiedBytes, ExpiryCalculator: otter.ExpiryWriting[[sha256.Size]byte, Claims](time.Minute),
		Weigher: func(_ [sha256.Size]byte, claims Claims) uint32 {
			return uint32(512 + len(strings.Join(claims.Scopes, "")))
		},
	})
	return &Signer{box, Voucher{ed25519.NewKeyFromSeed(nodes[32:])}, ed25519.NewKeyFromSeed(seed), parser, cookie, verified, now}, nil
}

// Sign makes a JWT.
func (s *Signer) Sign(claims Claims) (secret.Value, error) {
	token, err := jwt.NewWithClaims(jwt.SigningMethodEdDSA, claims).SignedString(s.private)
	return secret.New(token), err
}

// Verify checks a JWT's signature and expiry.
func (s *Signer) Verify(token secret.Value) (Claims, error) {
	digest := Digest([]byte(token.Reveal()))
	if claims, found := s.verified.GetIfPresent(digest); found && s.now().Before(claims.ExpiresAt.Time) {
		return claims, nil
	}
	var claims Claims
	_, err := s.parser.ParseWithClaims(token.Reveal(), &claims, func(*jwt.Token) (any, error) {
		return s.private.Public(), nil
	})
	if err == nil {
		s.verified.Set(digest, claims)
	}
	return claims, err
}

// CookieKeys returns the keys that authenticate and encrypt dashboard cookies.
func (s *Signer) CookieKeys() (authentication, encryption []byte) {
	return s.cookie[:32], s.cookie[32:]
}
