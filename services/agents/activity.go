package agents

import (
	"slices"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// MarkActive notes that some agents have just acted. It is kept to the minute,
// so that a busy agent's row is not written every second.
func MarkActive(tx *core.Tx, ids []string) error {
	for batch := range slices.Chunk(ids, lookup.BatchSize) {
		stale := tx.Model(&models.Agent{}).Where("id IN ? AND (last_active_at IS NULL OR last_active_at < ?)", batch, tx.Now.Add(-time.Minute))
		if err := stale.Update("last_active_at", tx.Now).Error; err != nil {
			return err
		}
	}
	return nil
}
