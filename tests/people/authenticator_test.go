package people_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"html"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/go-webauthn/webauthn/protocol/webauthncbor"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
)

// authenticator is a synced passkey and its browser, in software, so that a test can make each part of an answer wrong.
// The browser tests use Chromium's own.
type authenticator struct {
	key    *ecdsa.PrivateKey
	id     []byte
	origin string
	flags  byte
}

// The flags of WebAuthn's authenticator data.
const present, verified, backupEligible, backedUp, hasCredential = 1, 4, 8, 16, 64

var base64url = base64.RawURLEncoding.EncodeToString

func newAuthenticator(w *harness.World) authenticator {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(w.T, err)
	return authenticator{key, []byte(rand.Text()), strings.Replace(w.Server.URL, "127.0.0.1", "localhost", 1), present | verified | backupEligible | backedUp}
}

func (a authenticator) data(flags byte) []byte {
	site := sha256.Sum256([]byte("localhost"))
	return append(site[:], flags, 0, 0, 0, 0)
}

func (a authenticator) clientData(kind, options string) []byte {
	return fmt.Appendf(nil, `{"type":%q,"challenge":%q,"origin":%q}`, kind, gjson.Get(options, "challenge").Str, a.origin)
}

func (a authenticator) answer(clientData []byte, rest string) string {
	return fmt.Sprintf(`{"id":%[1]q,"rawId":%[1]q,"type":"public-key","response":{"clientDataJSON":%q,%s}}`, base64url(a.id), base64url(clientData), rest)
}

func (a authenticator) create(t testing.TB, options string) string {
	point, err := a.key.PublicKey.Bytes()
	require.NoError(t, err)
	publicKey, err := webauthncbor.Marshal(map[int]any{1: 2, 3: -7, -1: 1, -2: point[1:33], -3: point[33:]})
	require.NoError(t, err)
	data := slices.Concat(a.data(a.flags|hasCredential), make([]byte, 16), []byte{0, byte(len(a.id))}, a.id, publicKey)
	attestation, err := webauthncbor.Marshal(map[string]any{"fmt": "none", "attStmt": struct{}{}, "authData": data})
	require.NoError(t, err)
	return a.answer(a.clientData("webauthn.create", options), fmt.Sprintf(`"attestationObject":%q`, base64url(attestation)))
}

func (a authenticator) get(t testing.TB, options string) string {
	clientData, data := a.clientData("webauthn.get", options), a.data(a.flags)
	clientHash := sha256.Sum256(clientData)
	signed := sha256.Sum256(slices.Concat(data, clientHash[:]))
	signature, err := ecdsa.SignASN1(rand.Reader, a.key, signed[:])
	require.NoError(t, err)
	return a.answer(clientData, fmt.Sprintf(`"authenticatorData":%q,"signature":%q`, base64url(data), base64url(signature)))
}

// optionsIn reads what a page gives its script.
func optionsIn(t testing.TB, page harness.Answer) string {
	found := regexp.MustCompile(`data-passkey-(?:get|create)="([^"]+)"`).FindStringSubmatch(page.Body)
	require.NotNil(t, found, page.Body)
	return html.UnescapeString(found[1])
}

// withPasskey returns a person's browser, in which they have added their first factor.
func withPasskey(w *harness.World, email string) (harness.Actor, authenticator) {
	browser, passkey := w.Browse(email).With("HX-Request", "true"), newAuthenticator(w)
	options := optionsIn(w.T, browser.Submit("/account/passkeys/begin", "confirmation", harness.Password).Is(200))
	browser.Submit("/account/passkeys", "passkey", passkey.create(w.T, options)).Is(200, "recovery codes")
	return browser, passkey
}
