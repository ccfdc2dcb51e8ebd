package identity

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/identity/passkey"
	"github.com/keyvend/keyvend/services/installation"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/notify"
	"github.com/keyvend/keyvend/services/secret"
)

const (
	agentKeyPrefix  = "ocv_"
	personKeyPrefix = "1ck_"
)

// Auth turns credentials into Callers. It reads the database every time, so
// an ended credential stops working at once.
type Auth struct {
	// Site is where passkeys work.
	Site passkey.Site

	core      *core.Core
	signer    *keyring.Signer
	keys      *keyring.Keyring
	notify    *notify.Notifications
	passwords *passwords
	publicURL string
}

// NewAuth makes the service, and has it judge the caller of each transaction.
func NewAuth(c *core.Core, home *installation.Installation, n *notify.Notifications, publicURL string) *Auth {
	c.JudgeWith(judge)
	return &Auth{passkey.SiteOf(publicURL), c, home.Signer, home.Keys, n, newPasswords(), publicURL}
}

// CookieKeys returns the dashboard's cookie keys, the same on every server.
func (a *Auth) CookieKeys() (authentication, encryption []byte) { return a.signer.CookieKeys() }

// NewAgentKey makes an agent's credential, of which only the fingerprint is stored.
func NewAgentKey() secret.Value { return keyring.NewKey(agentKeyPrefix) }

// LooksLikeOurs reports whether text has the shape of a Keyvend key or token.
func LooksLikeOurs(text secret.Value) bool {
	kind := parseCredential(text).kind
	return kind == agentKey || kind == personKey || strings.HasPrefix(text.Reveal(), "eyJ")
}

type credentialKind int

const (
	noCredential credentialKind = iota
	jwtCredential
	personKey
	agentKey
)

// credential is what a caller sent, sorted by its shape alone.
type credential struct {
	kind  credentialKind
	value secret.Value
	// agentID is the first half of "<agent id>:ocv_…".
	agentID string
}

func parseCredential(sent secret.Value) credential {
	text := strings.TrimSpace(sent.Reveal())
	id, key, paired := strings.Cut(text, ":")
	key = strings.TrimSpace(key)
	switch {
	case text == "":
		return credential{}
	case strings.HasPrefix(text, personKeyPrefix):
		return credential{kind: personKey, value: secret.New(text)}
	case strings.HasPrefix(text, agentKeyPrefix):
		return credential{kind: agentKey, value: secret.New(text)}
	case paired && strings.HasPrefix(key, agentKeyPrefix):
		return credential{kind: agentKey, value: secret.New(key), agentID: id}
	}
	return credential{kind: jwtCredential, value: secret.New(text)}
}

func unauthenticated(message string) error { return fault.New(fault.Unauthenticated, "%s", message) }

var errProxyToken = unauthenticated("a proxy token works only at Shroud; use the agent's own token or key here")

// Authenticate accepts what the API does: a JWT or a person's API key.
func (a *Auth) Authenticate(ctx context.Context, sent secret.Value, ip string) (core.Caller, error) {
	caller, err := a.AuthenticateToEnrol(ctx, sent, ip)
	if err == nil && caller.MustEnrol() {
		return core.Caller{}, a.core.AuditRefusal(ctx, caller, core.Refuse("act without a second factor",
			"your organisation requires a second factor, and you have none; add one in the dashboard, or with `keyvend account add-app`"))
	}
	return caller, err
}

// AuthenticateToEnrol also admits a person who must add a second factor before anything else.
func (a *Auth) AuthenticateToEnrol(ctx context.Context, sent secret.Value, ip string) (core.Caller, error) {
	switch given := parseCredential(sent); given.kind {
	case noCredential:
		return core.Caller{}, unauthenticated("no credential was sent; add the header Authorization: Bearer <token or 1ck_ key>")
	case agentKey:
		return core.Caller{}, unauthenticated("an agent's ocv_ key is not a token; exchange it at POST /v1/auth/agent-token")
	case personKey:
		return a.byAPIKey(ctx, given.value, ip)
	default:
		caller, _, err := a.byToken(ctx, given.value, ip)
		if err == nil && caller.ProxyLeaseID != "" {
			return core.Caller{}, errProxyToken
		}
		return caller, err
	}
}

// AuthenticateAgent accepts an agent's token or key, and never a person's.
func (a *Auth) AuthenticateAgent(ctx context.Context, sent secret.Value, ip string) (core.Caller, error) {
	caller, _, err := a.ForProxy(ctx, sent, ip)
	if err == nil && caller.ProxyLeaseID != "" {
		return core.Caller{}, errProxyToken
	}
	return caller, err
}

// ForProxy is AuthenticateAgent that also takes a proxy token.
func (a *Auth) ForProxy(ctx context.Context, sent secret.Value, ip string) (core.Caller, *models.Agent, error) {
	switch given := parseCredential(sent); given.kind {
	case noCredential:
		return core.Caller{}, nil, unauthenticated("no credential was sent; send the agent's ocv_ key or token as Authorization: Bearer")
	case agentKey:
		return a.ByAgentKey(ctx, given.value, given.agentID, ip)
	case jwtCredential:
		if caller, agent, err := a.byToken(ctx, given.value, ip); err != nil || agent != nil {
			return caller, agent, err
		}
	}
	return core.Caller{}, nil, unauthenticated("this takes an agent's ocv_ key or token, never a person's credential")
}

func (a *Auth) agentCaller(ctx context.Context, agent *models.Agent, ip string) (core.Caller, error) {
	caller := core.Caller{Type: models.ActorAgent, ID: agent.ID, OrgID: agent.OrgID, Name: agent.Name, IP: ip, Credential: core.Credential{Generation: agent.Generation, ExpiresAt: agent.ExpiresAt}}
	if !agent.Usable(a.core.Now()) {
		return core.Caller{}, a.core.AuditRefusal(ctx, caller, core.RefuseAs("auth.sign_in_failed", "sign in", access.Unusable(agent)))
	}
	return caller, nil
}

// ByAgentKey accepts only an ocv_ key. The claimed id is optional.
func (a *Auth) ByAgentKey(ctx context.Context, key secret.Value, claimedID, ip string) (core.Caller, *models.Agent, error) {
	agent, err := lookup.One[models.Agent](a.core.Read(ctx).Where("key_hash = ?", keyring.Fingerprint(key)))
	if err != nil {
		return core.Caller{}, nil, err
	}
	claimedID = strings.TrimSpace(claimedID)
	if agent == nil || claimedID != "" && !strings.EqualFold(claimedID, agent.ID) {
		return core.Caller{}, nil, unauthenticated("this is not the agent's ocv_ key; it may have been rotated, or the agent deleted")
	}
	caller, err := a.agentCaller(ctx, agent, ip)
	caller.OwnKey = true
	return caller, agent, err
}

func (a *Auth) byAPIKey(ctx context.Context, sent secret.Value, ip string) (core.Caller, error) {
	now := a.core.Now()
	key, err := lookup.One[models.APIKey](a.core.Read(ctx).Where("key_hash = ?", keyring.Fingerprint(sent)))
	if err != nil {
		return core.Caller{}, err
	}
	var user *person
	if key != nil && !models.Passed(key.ExpiresAt, now) {
		if user, err = findPerson(a.core.Read(ctx).Where("id = ?", key.UserID)); err != nil {
			return core.Caller{}, err
		}
	}
	if user == nil {
		return core.Caller{}, unauthenticated("this 1ck_ key is unknown, deleted or expired; make a new one under Settings")
	}
	// Kept to the minute, so that reading does not mean writing.
	if key.LastUsedAt == nil || now.Sub(*key.LastUsedAt) > time.Minute {
		if err := a.core.Write(ctx).Model(key).Update("last_used_at", now).Error; err != nil {
			a.core.Log.WarnContext(ctx, "could not note an API key's use", "error", err)
		}
	}
	caller := user.caller(ip)
	caller.APIKeyID, caller.ExpiresAt = key.ID, key.ExpiresAt
	return caller, nil
}

var errTokenExpired = unauthenticated("this token has expired; sign in, or exchange the key, again")

// byToken also returns the agent, if the token is an agent's.
func (a *Auth) byToken(ctx context.Context, token secret.Value, ip string) (core.Caller, *models.Agent, error) {
	claims, err := a.signer.Verify(token)
	if errors.Is(err, jwt.ErrTokenExpired) {
		return core.Caller{}, nil, errTokenExpired
	} else if err != nil {
		return core.Caller{}, nil, unauthenticated("this is not a token or key of this server; check that it was copied whole")
	}
	kind, id, _ := strings.Cut(claims.Subject, ":")
	held := core.Credential{
		Scopes: claims.Scopes, Generation: claims.Generation, TokenID: claims.ID, ExpiresAt: &claims.ExpiresAt.Time,
		APIKeyID: claims.APIKeyID, ProxyLeaseID: claims.LeaseID, Maker: claims.Maker, BySSO: claims.BySSO,
	}
	subject := access.OwnRow(a.core.Read(ctx), core.Caller{ID: id, Credential: held})

	var caller core.Caller
	var agent *models.Agent
	if models.ActorType(kind) == models.ActorAgent {
		agent, err = lookup.One[models.Agent](subject)
		if agent != nil {
			caller, err = a.agentCaller(ctx, agent, ip)
		} else if err == nil {
			err = a.whyAgentEnded(ctx, id, ip)
		}
	} else {
		var user *person
		user, err = findPerson(subject)
		if user != nil {
			caller = user.caller(ip)
		}
	}
	if err != nil {
		return core.Caller{}, nil, err
	}
	if caller.ID == "" {
		return core.Caller{}, nil, access.ErrEnded
	}
	// A shorter token_ttl_seconds holds for the tokens that are out, too. The
	// extra second is Issue's rounding.
	if agent != nil && claims.LeaseID == "" {
		if end := claims.IssuedAt.Add(time.Duration(agent.TokenTTLSeconds+1) * time.Second); end.Before(*held.ExpiresAt) {
			held.ExpiresAt = &end
		}
		if models.Passed(held.ExpiresAt, a.core.Now()) {
			return core.Caller{}, nil, errTokenExpired
		}
	}
	caller.Credential = held
	if err := checkWayIn(caller); err != nil {
		return core.Caller{}, nil, err
	}
	return caller, agent, nil
}

// whyAgentEnded names a deactivation, which a new token would not cure.
func (a *Auth) whyAgentEnded(ctx context.Context, id, ip string) error {
	agent, err := lookup.One[models.Agent](a.core.Read(ctx).Where("id = ?", id))
	if agent != nil {
		_, err = a.agentCaller(ctx, agent, ip)
	}
	return err
}
