// Package sandbox stands in for Confidential Space's launcher and Google's
// issuer, over HTTP. It signs with a key of its own, under its own address, so
// no server believes it unless KEYVEND_ATTESTATION_ISSUER says so.
package sandbox

import (
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/keyvend/keyvend/services/attest"
)

// What its tokens say of whoever asks.
const (
	ImageDigest = "sha256:5a4db0c55a4db0c55a4db0c55a4db0c55a4db0c55a4db0c55a4db0c55a4db0c5"
	ProjectID   = "keyvend-sandbox"
	keyID       = "sandbox"
)

// One key serves a process, since making one is slow.
var signingKey = sync.OnceValues(func() (*rsa.PrivateKey, error) { return rsa.GenerateKey(rand.Reader, 2048) })

// Sandbox is one issuer and its launcher.
type Sandbox struct {
	issuer string
	now    func() time.Time

	mu     sync.Mutex
	change func(*attest.Claims)
	issued int
}

// New makes a sandbox whose Issuer will be served at that address.
func New(issuer string, now func() time.Time) *Sandbox { return &Sandbox{issuer: issuer, now: now} }

// Change alters the claims of every later token. Nil ends that.
func (s *Sandbox) Change(change func(*attest.Claims)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.change = change
}

// Issued counts the tokens so far.
func (s *Sandbox) Issued() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.issued
}

// Issuer serves OIDC discovery and the public key.
func (s *Sandbox) Issuer() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /.well-known/openid-configuration", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"issuer":%q,"jwks_uri":%q,"id_token_signing_alg_values_supported":["RS256"]}`, s.issuer, s.issuer+"/jwks")
	})
	mux.HandleFunc("GET /jwks", func(w http.ResponseWriter, _ *http.Request) {
		key, err := signingKey()
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		fmt.Fprintf(w, `{"keys":[{"kty":"RSA","use":"sig","alg":"RS256","kid":%q,"e":"AQAB","n":%q}]}`, keyID, base64.RawURLEncoding.EncodeToString(key.N.Bytes()))
	})
	return mux
}

// Launcher serves tokens, within the real one's bounds. It belongs on a Unix socket.
func (s *Sandbox) Launcher() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("POST /v1/token", func(w http.ResponseWriter, r *http.Request) {
		var asked attest.TokenRequest
		decoder := json.NewDecoder(r.Body)
		decoder.DisallowUnknownFields()
		badNonce := func(nonce string) bool { return len(nonce) < 10 || len(nonce) > 74 }
		if decoder.Decode(&asked) != nil || asked.TokenType != "OIDC" || asked.Audience == "" || len(asked.Audience) > 512 || len(asked.Nonces) > 6 || slices.ContainsFunc(asked.Nonces, badNonce) {
			http.Error(w, "want an audience of at most 512 bytes, token_type OIDC, and at most 6 nonces of 10 to 74 bytes", http.StatusBadRequest)
			return
		}
		token, err := s.sign(asked)
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		_, _ = io.WriteString(w, token)
	})
	return mux
}

func (s *Sandbox) sign(asked attest.TokenRequest) (string, error) {
	now := jwt.NewNumericDate(s.now())
	claims := &attest.Claims{
		RegisteredClaims: jwt.RegisteredClaims{Issuer: s.issuer, Subject: "sandbox", Audience: jwt.ClaimStrings{asked.Audience}, IssuedAt: now, NotBefore: now, ExpiresAt: jwt.NewNumericDate(now.Add(time.Hour))},
		Nonces:           asked.Nonces, Software: "CONFIDENTIAL_SPACE", Debug: "disabled-since-boot", SecureBoot: true, Hardware: "GCP_AMD_SEV",
	}
	claims.Parts.Space.Support = []string{"LATEST", "STABLE", "USABLE"}
	claims.Parts.Container.ImageDigest, claims.Parts.Machine.ProjectID = ImageDigest, ProjectID
	s.mu.Lock()
	s.issued++
	change := s.change
	s.mu.Unlock()
	if change != nil {
		change(claims)
	}
	key, err := signingKey()
	if err != nil {
		return "", err
	}
	token := jwt.NewWithClaims(jwt.SigningMethodRS256, claims)
	token.Header["kid"] = keyID
	return token.SignedString(key)
}
