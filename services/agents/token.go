package agents

import (
	"context"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/secret"
)

// Token adds what 1Claw's clients read from an agent's exchange.
type Token struct {
	identity.Token
	Agent    *models.Agent
	MayLease bool
}

// ExchangeKey exchanges an ocv_ key for a token whose scopes are the
// agent's policies at this moment. The agent's id is optional.
func (a *Agents) ExchangeKey(ctx context.Context, key secret.Value, agentID, ip string) (Token, error) {
	if input.Trimmed(key).IsZero() {
		return Token{}, fault.New(fault.Invalid, "api_key is required")
	}
	caller, agent, err := a.auth.ByAgentKey(ctx, input.Trimmed(key), agentID, ip)
	if err != nil {
		return Token{}, err
	}
	if err := a.core.Ration(caller); err != nil {
		return Token{}, err
	}
	terms, err := access.Load(a.core.Read(ctx), agent)
	if err != nil {
		return Token{}, err
	}
	caller.Scopes = rules.Scopes(terms.Policies, agent.Scopes, a.core.Now())
	err = a.core.Transact(ctx, caller, func(tx *core.Tx) error {
		if err := tx.Model(agent).Update("last_active_at", tx.Now).Error; err != nil {
			return err
		}
		return tx.Audit(identity.SignInEvent(caller, "agent_key"))
	})
	if err != nil {
		return Token{}, err
	}
	token, err := a.auth.Issue(caller, time.Duration(agent.TokenTTLSeconds)*time.Second)
	return Token{token, agent, terms.Leasing(a.core.Now()).Allowed}, err
}
