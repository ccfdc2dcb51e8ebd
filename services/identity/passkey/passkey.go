// Package passkey speaks WebAuthn, through go-webauthn. It stores nothing: its caller makes
// each challenge, and sees to it that each is used once.
package passkey

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"net"
	"net/url"
	"strings"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/keyvend/keyvend/services/input"
)

// maxAnswerBytes stands in docs/reference/limits.md.
const maxAnswerBytes = 12 << 10

// ErrNoSite means that the server has no address at which a browser would use a passkey.
var ErrNoSite = errors.New("passkeys need a host name with HTTPS, or http://localhost; the operator can set KEYVEND_PUBLIC_URL to one")

var errUnreadable = errors.New("the browser's answer cannot be read")

// Site is the one address at which passkeys work. Both fields are empty if there is none.
type Site struct {
	Host, Origin string

	party *webauthn.WebAuthn
}

// SiteOf takes localhost for a loopback address, since browsers allow no passkey at an IP address.
func SiteOf(publicURL string) Site {
	address, err := url.Parse(strings.ToLower(publicURL))
	if err != nil {
		return Site{}
	}
	host := address.Hostname()
	if input.IsLoopback(host) || net.ParseIP(host).IsUnspecified() {
		host = "localhost"
	}
	isLocal := strings.HasSuffix("."+host, ".localhost")
	if net.ParseIP(host) != nil || address.Scheme != "https" && !isLocal {
		return Site{}
	}
	origin := address.Scheme + "://" + host
	if port := address.Port(); port != "" && port != defaultPorts[address.Scheme] {
		origin += ":" + port
	}
	party, err := webauthn.New(&webauthn.Config{
		RPID: host, RPDisplayName: "Keyvend", RPOrigins: []string{origin},
		AuthenticatorSelection: protocol.AuthenticatorSelection{
			ResidentKey: protocol.ResidentKeyRequirementRequired, RequireResidentKey: new(true), UserVerification: protocol.VerificationRequired,
		},
	})
	if err != nil {
		return Site{}
	}
	return Site{host, origin, party}
}

var defaultPorts = map[string]string{"http": "80", "https": "443"}

// Holder is a person, with the Stored form of each of their passkeys.
type Holder struct {
	ID, Email string
	Passkeys  []string
}

func (h Holder) WebAuthnID() []byte          { return []byte(h.ID) }
func (h Holder) WebAuthnName() string        { return h.Email }
func (h Holder) WebAuthnDisplayName() string { return h.Email }

func (h Holder) WebAuthnCredentials() (credentials []webauthn.Credential) {
	for _, stored := range h.Passkeys {
		var credential webauthn.Credential
		if json.Unmarshal([]byte(stored), &credential) == nil {
			credentials = append(credentials, credential)
		}
	}
	return credentials
}

// Passkey is one that has been verified. Stored has its public key, its counter and its backup flags.
type Passkey struct{ ID, Stored string }

func passkeyOf(credential *webauthn.Credential, err error) (Passkey, error) {
	if refusal, ok := errors.AsType[*protocol.Error](err); ok {
		return Passkey{}, errors.New(strings.ToLower(refusal.Details))
	} else if err != nil {
		return Passkey{}, errUnreadable
	}
	if credential.Authenticator.CloneWarning {
		return Passkey{}, errors.New("its counter has gone back, so it may have been copied")
	}
	credential.Attestation = webauthn.CredentialAttestation{}
	stored, err := json.Marshal(credential)
	return Passkey{base64.RawURLEncoding.EncodeToString(credential.ID), string(stored)}, err
}

// CreationOptions is the JSON with which a browser makes a passkey.
func (s Site) CreationOptions(holder Holder, challenge []byte) ([]byte, error) {
	if s.party == nil {
		return nil, ErrNoSite
	}
	known := webauthn.Credentials(holder.WebAuthnCredentials()).CredentialDescriptors()
	options, _, err := s.party.BeginRegistration(holder, webauthn.WithExclusions(known))
	if err != nil {
		return nil, err
	}
	options.Response.Challenge = challenge
	return json.Marshal(options.Response)
}

// RequestOptions is the JSON with which a browser uses a passkey: one of the holder's, or any if that has none.
func (s Site) RequestOptions(holder Holder, challenge []byte) ([]byte, error) {
	if s.party == nil {
		return nil, ErrNoSite
	}
	return json.Marshal(protocol.PublicKeyCredentialRequestOptions{
		Challenge: challenge, RelyingPartyID: s.Host, UserVerification: protocol.VerificationRequired,
		AllowedCredentials: webauthn.Credentials(holder.WebAuthnCredentials()).CredentialDescriptors(),
	})
}

// session is what the library would have kept. The challenge is the answer's own, which the caller has to judge.
func session(holder Holder, challenge string) webauthn.SessionData {
	return webauthn.SessionData{
		Challenge: challenge, UserID: holder.WebAuthnID(), UserVerification: protocol.VerificationRequired, CredParams: webauthn.CredentialParametersDefault(),
	}
}

// Create verifies a browser's answer to CreationOptions, and returns the challenge that it answers, in base64url.
func (s Site) Create(holder Holder, answer string) (_ Passkey, challenge string, err error) {
	if s.party == nil {
		return Passkey{}, "", ErrNoSite
	}
	parsed, err := protocol.ParseCredentialCreationResponseBytes([]byte(answer))
	if err != nil || len(answer) > maxAnswerBytes {
		return Passkey{}, "", errUnreadable
	}
	challenge = parsed.Response.CollectedClientData.Challenge
	made, err := passkeyOf(s.party.CreateCredential(holder, session(holder, challenge), parsed))
	return made, challenge, err
}

// Answer is a browser's answer to RequestOptions. It proves nothing before Verify.
type Answer struct {
	// Both are in base64url.
	PasskeyID, Challenge string

	parsed *protocol.ParsedCredentialAssertionData
}

// ReadAnswer parses one.
func ReadAnswer(answer string) (Answer, error) {
	parsed, err := protocol.ParseCredentialRequestResponseBytes([]byte(answer))
	if err != nil || len(answer) > maxAnswerBytes {
		return Answer{}, errUnreadable
	}
	return Answer{base64.RawURLEncoding.EncodeToString(parsed.RawID), parsed.Response.CollectedClientData.Challenge, parsed}, nil
}

// Verify checks the signature, the origin, and that the authenticator has verified its user.
func (s Site) Verify(holder Holder, answer Answer) (Passkey, error) {
	if s.party == nil {
		return Passkey{}, ErrNoSite
	}
	return passkeyOf(s.party.ValidateLogin(holder, session(holder, answer.Challenge), answer.parsed))
}
