package harness

import (
	"context"
	"os"
	"strings"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/store"
)

// checkForLeaks ends every test, so every flow that is tested at all is also
// tested for this: no secret in the logs or the raw database, job rows
// included, and no Bankr key in any answer to an agent.
func (w *World) checkForLeaks() {
	if w.Unchecked || w.Server == nil {
		return
	}
	if w.T.Failed() {
		for line := range strings.Lines(w.Logs.String()) {
			if !strings.Contains(line, `"msg":"request"`) {
				w.T.Log(strings.TrimSpace(line))
			}
		}
	}
	for place, text := range map[string]string{"the logs": w.Logs.String(), "the database": w.rawDatabase()} {
		assert.Empty(w.T, findBankrSecret(text)+findOwnSecret(text), "a secret is in %s", place)
		assert.False(w.T, w.Owner.Token != "" && strings.Contains(text, w.Owner.Token), "an API key is in %s", place)
	}
	assert.Empty(w.T, findBankrSecret(w.ToldToAgents.String()), "an agent was told a Bankr key")
}

func (w *World) rawDatabase() string {
	var raw strings.Builder
	if w.Env["KEYVEND_DATABASE_URL"] == "" {
		for _, suffix := range []string{"", "-wal"} {
			content, _ := os.ReadFile(w.SQLitePath() + suffix)
			raw.Write(content)
		}
		return raw.String()
	}
	w.WithDatabase(func(db *store.DB) {
		query := db.Read(context.Background())
		tables, err := query.Migrator().GetTables()
		require.NoError(w.T, err)
		for _, table := range tables {
			var rows []string
			require.NoError(w.T, query.Raw("SELECT t::text FROM "+table+" t").Scan(&rows).Error)
			raw.WriteString(strings.Join(rows, "\n"))
		}
	})
	return raw.String()
}
