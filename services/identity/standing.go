package identity

import (
	"context"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// judge is the core.Judge. It costs one query.
func judge(query *gorm.DB, caller core.Caller, now time.Time) error {
	if caller.IsAgent() {
		_, err := access.Self(query, caller, now)
		return err
	}
	user, err := lookup.One[models.User](access.Standing(query, caller).Select("role"))
	switch {
	case err != nil:
		return err
	case user == nil || models.Passed(caller.ExpiresAt, now):
		return access.ErrEnded
	case !user.Role.AtLeast(caller.Role):
		return core.Refuse("act as "+string(caller.Role), "your role became %s while this request was under way; send it again if that role allows it", user.Role)
	}
	return nil
}

// Confirm judges a caller again, after it has taken its time over a body.
func (a *Auth) Confirm(ctx context.Context, caller core.Caller) error {
	return a.core.Confirm(ctx, caller)
}

// TokensEnded reports, for each of many agents' credentials, whether it has been
// signed out or has lost its Maker. Expiry and the agents' own rows are left to
// the caller. It is access.Standing at three queries for a batch.
func (a *Auth) TokensEnded(ctx context.Context, credentials []core.Credential) ([]bool, error) {
	var tokenIDs, userIDs, keyIDs []string
	for _, credential := range credentials {
		tokenIDs = append(tokenIDs, credential.TokenID)
		if maker := credential.Maker; maker != nil {
			tokenIDs, userIDs, keyIDs = append(tokenIDs, maker.TokenID), append(userIDs, maker.UserID), append(keyIDs, maker.APIKeyID)
		}
	}
	db := a.core.Read(ctx)
	revoked, err := access.Among(db.Select("id"), "id", tokenIDs, func(row models.RevokedToken) string { return row.ID })
	if err != nil {
		return nil, err
	}
	users, err := access.Among(db.Select("id", "generation"), "id", userIDs, func(row models.User) string { return row.ID })
	if err != nil {
		return nil, err
	}
	keys, err := access.Among(db.Select("id"), "id", keyIDs, func(row models.APIKey) string { return row.ID })
	if err != nil {
		return nil, err
	}
	makerEnded := func(maker *models.Maker) bool {
		if revoked[maker.TokenID] != nil || maker.APIKeyID != "" && keys[maker.APIKeyID] == nil {
			return true
		}
		user := users[maker.UserID]
		return maker.UserID != "" && (user == nil || maker.TokenID != "" && user[0].Generation != maker.Generation)
	}
	ended := make([]bool, len(credentials))
	for i, credential := range credentials {
		ended[i] = revoked[credential.TokenID] != nil || credential.Maker != nil && makerEnded(credential.Maker)
	}
	return ended, nil
}
