package services

import (
	"context"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/secret"
)

// Token is a JWT and whom it is for.
type Token struct {
	Value     secret.Value
	ExpiresIn time.Duration
	For       Caller
}

// AgentToken adds what 1Claw's clients read from an agent's exchange.
type AgentToken struct {
	Token
	Agent    *models.Agent
	MayLease bool
}

// issue signs a token that ends no later than the credential behind it.
func (c *core) issue(caller Caller, life time.Duration) (Token, error) {
	now := c.now()
	if caller.expiresAt != nil {
		life = min(life, caller.expiresAt.Sub(now))
	}
	value, err := c.signer.Sign(keyring.Claims{
		RegisteredClaims: jwt.RegisteredClaims{
			Subject: string(caller.Type) + ":" + caller.ID, ID: newID(),
			IssuedAt: jwt.NewNumericDate(now),
			// Rounded up: exp has whole seconds, and a token of one second must work.
			ExpiresAt: jwt.NewNumericDate(now.Add(life + time.Second - 1)),
		},
		Org: caller.OrgID, Scopes: caller.scopes, Generation: caller.generation,
		APIKeyID: caller.apiKeyID, LeaseID: caller.proxyLeaseID,
	})
	return Token{value, life, caller}, err
}

func signInEvent(caller Caller, method string) event {
	return event{action: "auth.signed_in", resourceType: string(caller.Type), resourceID: caller.ID, details: models.AuditDetails{Method: method}}
}

func (a *Auth) signedIn(ctx context.Context, caller Caller, method string) (Token, error) {
	if err := a.record(ctx, caller, signInEvent(caller, method)); err != nil {
		return Token{}, err
	}
	return a.issue(caller, personTokenLife)
}

// ExchangeAPIKey exchanges a person's 1ck_ key for a token.
func (a *Auth) ExchangeAPIKey(ctx context.Context, key secret.Value, ip string) (Token, error) {
	if trimmed(key).IsZero() {
		return Token{}, fault.New(fault.Invalid, "api_key is required")
	}
	caller, err := a.byAPIKey(ctx, trimmed(key), ip)
	if err != nil {
		return Token{}, err
	}
	return a.signedIn(ctx, caller, "api_key")
}

// ExchangeAgentKey exchanges an ocv_ key for a token whose scopes are the
// agent's policies at this moment. The agent's id is optional.
func (a *Auth) ExchangeAgentKey(ctx context.Context, key secret.Value, agentID, ip string) (AgentToken, error) {
	if trimmed(key).IsZero() {
		return AgentToken{}, fault.New(fault.Invalid, "api_key is required")
	}
	caller, agent, err := a.byAgentKey(ctx, trimmed(key), agentID, ip)
	if err != nil {
		return AgentToken{}, err
	}
	access, err := loadAccess(a.db.Read(ctx), agent)
	if err != nil {
		return AgentToken{}, err
	}
	caller.scopes = rules.Scopes(access.policies, agent.Scopes, a.now())
	err = a.transact(ctx, caller, func(tx *txn) error {
		if err := tx.Model(agent).Update("last_active_at", tx.now).Error; err != nil {
			return err
		}
		return tx.audit(signInEvent(caller, "agent_key"))
	})
	if err != nil {
		return AgentToken{}, err
	}
	token, err := a.issue(caller, time.Duration(agent.TokenTTLSeconds)*time.Second)
	return AgentToken{token, agent, access.leasing(a.now()).Allowed}, err
}

// SignOut ends the token that the caller used.
func (a *Auth) SignOut(ctx context.Context, caller Caller) error {
	if caller.tokenID == "" {
		return fault.New(fault.Invalid, "an API key is not a token; delete it with DELETE /v1/auth/api-keys/{id}")
	}
	return a.transact(ctx, caller, func(tx *txn) error {
		revoked := models.RevokedToken{ID: caller.tokenID, ExpiresAt: *caller.expiresAt}
		if err := tx.Clauses(clause.OnConflict{DoNothing: true}).Create(&revoked).Error; err != nil {
			return err
		}
		tx.changed(caller.ID)
		return tx.audit(event{action: "auth.signed_out", resourceType: string(caller.Type), resourceID: caller.ID})
	})
}
