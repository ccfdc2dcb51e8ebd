package overview

import (
	"context"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/proxy"
	"github.com/keyvend/keyvend/services/vaults"
)

// doubtStaticKey keeps a status from vouching for a key that a person has typed
// in. Only a call that has worked with it shows that it is one.
func (r *Reader) doubtStaticKey(ctx context.Context, agent *models.Agent, ready *Readiness) error {
	if ready.Source != models.SourceVault {
		return nil
	}
	db := r.core.Read(ctx)
	key, err := vaults.StaticKey(db, agent, r.core.Now())
	if err != nil || key == nil {
		return err
	}
	worked, err := lookup.Exists(db.Model(&models.CallEvent{}).
		Where("agent_id = ? AND failed = ? AND created_at >= ? AND key_source = ?", agent.ID, false, key.CreatedAt, models.SourceVault))
	switch {
	case err != nil || worked:
		return err
	case ready.OddKey:
		ready.Readiness = proxy.Readiness{Code: "static_key", Fix: proxy.FixStaticKey, Reason: "It has no lease, and its vault's static key is not a Bankr key, which begins with bk_."}
	default:
		ready.Untried = true
		ready.Reason += " None of its calls has worked with that key yet."
	}
	return nil
}
