package harness

import (
	"context"
	"encoding/hex"
	"os"
	"regexp"
	"strings"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/store"
)

var (
	// What follows a Bankr key's id, as the sandbox makes them; and the markers.
	bankrSecret = regexp.MustCompile(`[0-9a-f]{16}_[0-9a-f]{16}|not-a-real-partner-key|marker-partner`)
	ownSecret   = regexp.MustCompile(`(ocv|kvj)_[0-9a-f]{64}|eyJhbGciOi|marker-(password|value|hook)|` +
		hex.EncodeToString([]byte("bk_usr_")) + "|" + hex.EncodeToString([]byte("bk_ptr_")) + "|" + hex.EncodeToString([]byte("marker-")))
)

// checkForLeaks ends every test, so every flow that is tested at all is also
// tested for this: no secret in the logs or the raw database, job rows
// included, and no Bankr key in any answer to an agent.
func (w *World) checkForLeaks() {
	if w.Unchecked || w.Node == nil {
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
		assert.Empty(w.T, bankrSecret.FindString(text)+ownSecret.FindString(text), "a secret is in %s", place)
		assert.False(w.T, w.Owner.Token != "" && strings.Contains(text, w.Owner.Token), "an API key is in %s", place)
	}
	assert.Empty(w.T, bankrSecret.FindString(w.ToldToAgents.String()), "an agent was told a Bankr key")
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
