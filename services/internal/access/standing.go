package access

import (
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// ErrEnded is for a credential that was good once.
var ErrEnded error = fault.New(fault.Unauthenticated, "this token has been ended; sign in, or exchange the key, again")

// Standing selects a caller's own row, of users or of agents, unless its
// credential has been ended.
func Standing(query *gorm.DB, caller core.Caller) *gorm.DB {
	query = unended(query.Where("id = ?", caller.ID), caller.TokenID, caller.APIKeyID)
	// A password change ends a person's tokens and leaves their API keys.
	if caller.IsAgent() || caller.TokenID != "" {
		query = query.Where("generation = ?", caller.Generation)
	}
	maker := caller.Maker
	switch {
	case maker == nil:
		return query
	case maker.UserID != "" && maker.TokenID != "":
		query = query.Where("EXISTS (SELECT 1 FROM users WHERE id = ? AND generation = ?)", maker.UserID, maker.Generation)
	case maker.UserID != "":
		query = query.Where("EXISTS (SELECT 1 FROM users WHERE id = ?)", maker.UserID)
	}
	return unended(query, maker.TokenID, maker.APIKeyID)
}

func unended(query *gorm.DB, tokenID, apiKeyID string) *gorm.DB {
	if tokenID != "" {
		query = query.Where("NOT EXISTS (SELECT 1 FROM revoked_tokens WHERE id = ?)", tokenID)
	}
	if apiKeyID != "" {
		query = query.Where("EXISTS (SELECT 1 FROM api_keys WHERE id = ?)", apiKeyID)
	}
	return query
}

// Self returns a calling agent's row, if its credential still stands.
func Self(query *gorm.DB, caller core.Caller, now time.Time) (*models.Agent, error) {
	agent, err := lookup.One[models.Agent](Standing(query, caller))
	switch {
	case err != nil:
		return nil, err
	case agent == nil || models.Passed(caller.ExpiresAt, now):
		return nil, ErrEnded
	case !agent.Usable(now):
		return nil, Unusable(agent)
	}
	return agent, nil
}
