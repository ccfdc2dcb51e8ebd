package api_test

import (
	"encoding/csv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/store"
)

func TestTheAuditExportIsWholeAndHoldsNoFormula(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g := w.Owner.NewAgent(`"name":"=cmd|'/c calc'!A1;=1"`)
		for range 1010 {
			g.Post("/v1/auth/agent-token", `{"api_key":%q}`, g.Key).Is(200)
		}
		owner, query := w.Browse(harness.OwnerEmail), "/audit/export?actor_id="+g.ID
		rows, err := csv.NewReader(strings.NewReader(owner.Get(query).Is(200).Body)).ReadAll()
		require.NoError(t, err)
		require.Len(t, rows, 1012)
		require.Equal(t, "'=cmd|'/c calc'!A1;'=1", rows[1][4])

		var ids []string
		for line := range strings.Lines(owner.Get(query + "&format=jsonl").Is(200).Body) {
			ids = append(ids, gjson.Get(line, "id").Str)
		}
		require.Len(t, harness.Tally(ids), 1011)
		today := w.Now().UTC().Format("2006-01-02")
		require.Positive(t, w.Owner.Get("/v1/audit/events?to="+today).Number("count"), "a date includes its whole day")
		require.Zero(t, w.Owner.Get("/v1/audit/events?from=2999-01-01T00:00:00+02:00").Is(200).Number("count"))
	})
}

func TestWhileNothingCanBeAuditedNoKeyIsHandedOutAndKeysStillExpire(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g := w.Owner.LeasingAgent("")
		expiring, kept := g.Lease(`{"ttl_seconds":600}`), g.Lease(`{"ttl_seconds":86400}`)
		rename := func(from, to string) {
			w.WithDatabase(func(db *store.DB) {
				require.NoError(t, db.Write(t.Context()).Exec("ALTER TABLE "+from+" RENAME TO "+to).Error)
			})
		}
		rename("audit_events", "unreachable")
		require.NotRegexp(t, "bk_usr|audit_events", w.Owner.Post(g.LeasePath(), "").Is(500, "request id").Body)
		require.Equal(t, []int{3, 2}, []int{len(w.Bankr.Keys()), len(w.Bankr.LiveKeys())})
		w.Pass(11 * time.Minute)
		w.AwaitDead(expiring)

		rename("unreachable", "audit_events")
		w.Hurry("the leases are closed", func() bool { return g.Leases().Text("leases.#.status") == `["failed","active","revoked"]` })
		require.True(t, w.KeyOf(kept).Active)
	})
}
