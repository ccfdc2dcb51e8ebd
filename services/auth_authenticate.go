package services

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

const (
	agentKeyPrefix  = "ocv_"
	personKeyPrefix = "1ck_"
)

// Auth turns credentials into Callers. It reads the database every time, so
// an ended credential stops working at once.
type Auth struct {
	*core
	passwords *passwords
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
func (a *Auth) Authenticate(ctx context.Context, sent secret.Value, ip string) (Caller, error) {
	switch given := parseCredential(sent); given.kind {
	case noCredential:
		return Caller{}, unauthenticated("no credential was sent; add the header Authorization: Bearer <token or 1ck_ key>")
	case agentKey:
		return Caller{}, unauthenticated("an agent's ocv_ key is not a token; exchange it at POST /v1/auth/agent-token")
	case personKey:
		return a.byAPIKey(ctx, given.value, ip)
	default:
		caller, _, err := a.byToken(ctx, given.value, ip)
		if err == nil && caller.proxyLeaseID != "" {
			return Caller{}, errProxyToken
		}
		return caller, err
	}
}

// AuthenticateAgent accepts an agent's token or key, and never a person's.
func (a *Auth) AuthenticateAgent(ctx context.Context, sent secret.Value, ip string) (Caller, error) {
	caller, _, err := a.asAgent(ctx, sent, ip)
	if err == nil && caller.proxyLeaseID != "" {
		return Caller{}, errProxyToken
	}
	return caller, err
}

func (a *Auth) asAgent(ctx context.Context, sent secret.Value, ip string) (Caller, *models.Agent, error) {
	switch given := parseCredential(sent); given.kind {
	case noCredential:
		return Caller{}, nil, unauthenticated("no credential was sent; send the agent's ocv_ key or token as Authorization: Bearer")
	case agentKey:
		return a.byAgentKey(ctx, given.value, given.agentID, ip)
	case jwtCredential:
		if caller, agent, err := a.byToken(ctx, given.value, ip); err != nil || agent != nil {
			return caller, agent, err
		}
	}
	return Caller{}, nil, unauthenticated("this takes an agent's ocv_ key or token, never a person's credential")
}

func personCaller(user *models.User, ip string) Caller {
	return Caller{Type: models.ActorUser, ID: user.ID, OrgID: user.OrgID, Name: user.Email, Role: user.Role, IP: ip, generation: user.Generation}
}

func (a *Auth) agentCaller(ctx context.Context, agent *models.Agent, ip string) (Caller, error) {
	caller := Caller{Type: models.ActorAgent, ID: agent.ID, OrgID: agent.OrgID, Name: agent.Name, IP: ip, generation: agent.Generation, expiresAt: agent.ExpiresAt}
	if !agent.Usable(a.now()) {
		cause := fault.New(fault.Unauthenticated, "%s", whyUnusable(agent))
		return Caller{}, a.auditRefusal(ctx, caller, &refusal{cause: cause, action: "auth.sign_in_failed", operation: "sign in"})
	}
	return caller, nil
}

func (a *Auth) byAgentKey(ctx context.Context, key secret.Value, claimedID, ip string) (Caller, *models.Agent, error) {
	agent, err := find[models.Agent](a.db.Read(ctx).Where("key_hash = ?", keyring.Fingerprint(key)))
	if err != nil {
		return Caller{}, nil, err
	}
	claimedID = strings.TrimSpace(claimedID)
	if agent == nil || claimedID != "" && !strings.EqualFold(claimedID, agent.ID) {
		return Caller{}, nil, unauthenticated("this is not the agent's ocv_ key; it may have been rotated, or the agent deleted")
	}
	caller, err := a.agentCaller(ctx, agent, ip)
	caller.ownKey = true
	return caller, agent, err
}

func (a *Auth) byAPIKey(ctx context.Context, sent secret.Value, ip string) (Caller, error) {
	now := a.now()
	key, err := find[models.APIKey](a.db.Read(ctx).Where("key_hash = ?", keyring.Fingerprint(sent)))
	if err != nil {
		return Caller{}, err
	}
	var user *models.User
	if key != nil && !models.Passed(key.ExpiresAt, now) {
		if user, err = find[models.User](a.db.Read(ctx).Where("id = ?", key.UserID)); err != nil {
			return Caller{}, err
		}
	}
	if user == nil {
		return Caller{}, unauthenticated("this 1ck_ key is unknown, deleted or expired; make a new one under Settings")
	}
	// Kept to the minute, so that reading does not mean writing.
	if key.LastUsedAt == nil || now.Sub(*key.LastUsedAt) > time.Minute {
		if err := a.db.Write(ctx).Model(key).Update("last_used_at", now).Error; err != nil {
			a.log.WarnContext(ctx, "could not note an API key's use", "error", err)
		}
	}
	caller := personCaller(user, ip)
	caller.apiKeyID, caller.expiresAt = key.ID, key.ExpiresAt
	return caller, nil
}

var errTokenEnded = unauthenticated("this token has been ended; sign in, or exchange the key, again")

// byToken also returns the agent, if the token is an agent's.
func (a *Auth) byToken(ctx context.Context, token secret.Value, ip string) (Caller, *models.Agent, error) {
	claims, err := a.signer.Verify(token)
	if errors.Is(err, jwt.ErrTokenExpired) {
		return Caller{}, nil, unauthenticated("this token has expired; sign in, or exchange the key, again")
	} else if err != nil {
		return Caller{}, nil, unauthenticated("this is not a token or key of this server; check that it was copied whole")
	}
	kind, id, _ := strings.Cut(claims.Subject, ":")
	subject := a.db.Read(ctx).Where("id = ? AND NOT EXISTS (SELECT 1 FROM revoked_tokens WHERE id = ?)", id, claims.ID)
	if claims.APIKeyID != "" {
		subject = subject.Where("EXISTS (SELECT 1 FROM api_keys WHERE id = ?)", claims.APIKeyID)
	}

	var caller Caller
	var agent *models.Agent
	if models.ActorType(kind) == models.ActorAgent {
		if agent, err = find[models.Agent](subject); agent != nil {
			caller, err = a.agentCaller(ctx, agent, ip)
		}
	} else {
		var user *models.User
		if user, err = find[models.User](subject); user != nil {
			caller = personCaller(user, ip)
		}
	}
	if err != nil {
		return Caller{}, nil, err
	}
	if caller.ID == "" || caller.generation != claims.Generation {
		return Caller{}, nil, errTokenEnded
	}
	caller.scopes, caller.tokenID, caller.expiresAt = claims.Scopes, claims.ID, &claims.ExpiresAt.Time
	caller.apiKeyID, caller.proxyLeaseID = claims.APIKeyID, claims.LeaseID
	return caller, agent, nil
}
