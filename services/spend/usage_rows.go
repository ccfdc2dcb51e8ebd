package spend

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
)

const usageHourKey = "agent_id, hour, lease_id, model, key_source"

var usageColumns = []string{"requests", "errors", "input_tokens", "cache_read_tokens", "cache_write_tokens", "output_tokens", "estimated_tokens", "latency_ms", "cost", "unpriced"}

var (
	insertUsage = "INSERT INTO usage_hours (" + usageHourKey + ", " + strings.Join(usageColumns, ", ") + ") VALUES "
	addToUsage  = addOnConflict("usage_hours", usageHourKey, usageColumns...)
)

// addOnConflict ends an insert that adds to the row with the same key.
func addOnConflict(table, key string, columns ...string) string {
	var sums []string
	for _, column := range columns {
		// A sum that overflowed would fail the commit, and with it every tenant's.
		sums = append(sums, fmt.Sprintf("%[2]s = CASE WHEN %[1]s.%[2]s > %[3]d - excluded.%[2]s THEN %[3]d ELSE %[1]s.%[2]s + excluded.%[2]s END", table, column, int64(math.MaxInt64)))
	}
	return " ON CONFLICT (" + key + ") DO UPDATE SET " + strings.Join(sums, ", ")
}

// addUsage needs no order: whoever writes an agent's rows holds its counters.
func addUsage(tx *core.Tx, usage tallies) error {
	for keys := range slices.Chunk(slices.Collect(maps.Keys(usage)), rowsAtOnce) {
		insert := newStatement(insertUsage)
		for _, key := range keys {
			sum := usage[key]
			insert.row(key.AgentID, key.Hour, key.LeaseID, key.Model, string(key.KeySource), sum.Requests, sum.Errors, sum.InputTokens, sum.CacheReadTokens, sum.CacheWriteTokens,
				sum.OutputTokens, sum.EstimatedTokens, sum.latency.Round(time.Millisecond).Milliseconds(), int64(sum.Cost), sum.Unpriced)
		}
		if err := insert.exec(tx, addToUsage); err != nil {
			return err
		}
	}
	return nil
}

// subtractUsage takes back an estimate or an adjustment, and drops a row that is left empty.
func subtractUsage(tx *core.Tx, key models.UsageKey, counts models.UsageCounts) error {
	const row = " WHERE agent_id = ? AND hour = ? AND lease_id = ? AND model = ? AND key_source = ?"
	keyArgs := []any{key.AgentID, key.Hour, key.LeaseID, key.Model, string(key.KeySource)}
	countArgs := []any{counts.Requests, counts.Errors, counts.EstimatedTokens, int64(counts.Cost), counts.Unpriced}
	err := tx.Exec("UPDATE usage_hours SET requests = requests - ?, errors = errors - ?, estimated_tokens = estimated_tokens - ?, cost = cost - ?, unpriced = unpriced - ?"+row,
		slices.Concat(countArgs, keyArgs)...).Error
	if err != nil {
		return err
	}
	return tx.Exec("DELETE FROM usage_hours"+row+" AND requests = 0 AND cost = 0", keyArgs...).Error
}
