package vaults

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
)

// Rights is what a caller may do to one vault's secrets, for a page to offer no more.
type Rights struct {
	holder holder
	vault  *models.Vault
	now    time.Time
}

// Rights reads them as they are now.
func (s *Secrets) Rights(ctx context.Context, caller core.Caller, vaultID string) (r Rights, err error) {
	db := s.core.Read(ctx)
	r.now = s.core.Now()
	if r.vault, err = Find(db, caller, vaultID); err != nil {
		return r, err
	}
	r.holder, err = loadHolder(db, caller)
	return r, err
}

// May is about one path.
func (r Rights) May(permission models.Permission, path string) bool {
	return r.holder.permit(r.vault, path, permission, r.now) == nil
}

// MayWriteSome reports whether there is any path that the caller may write.
func (r Rights) MayWriteSome() bool {
	under := func(policy models.Policy) bool { return r.May(models.Write, examplePath(policy.SecretPathPattern)) }
	return r.May(models.Write, examplePath("*")) || slices.ContainsFunc(r.holder.policies, under)
}

// examplePath is one of the paths that a pattern matches.
func examplePath(pattern string) string { return strings.ReplaceAll(pattern, "*", "x") }
