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
	user, err := lookup.One[models.User](access.OwnRow(query, caller).Select("role"))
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

// Rejudge judges a caller again, after it has taken its time over a body.
func (a *Auth) Rejudge(ctx context.Context, caller core.Caller) error {
	return a.core.Rejudge(ctx, caller)
}
