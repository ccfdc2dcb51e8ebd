package harness

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/store"
)

// SQLitePath is the database file, on SQLite.
func (w *World) SQLitePath() string { return filepath.Join(w.Env["KEYVEND_DATA_DIR"], "keyvend.db") }

// WithDatabase opens the database beside the servers.
func (w *World) WithDatabase(use func(db *store.DB)) {
	var db *store.DB
	var err error
	if url := cmp.Or(w.directURL, w.Env["KEYVEND_DATABASE_URL"]); url != "" {
		db, err = store.OpenPostgres(context.Background(), secret.New(url))
	} else {
		db, err = store.OpenSQLite(w.SQLitePath())
	}
	require.NoError(w.T, err)
	defer db.Close()
	use(db)
}

// Exec runs a statement beside the servers.
func (w *World) Exec(statement string, args ...any) {
	w.WithDatabase(func(db *store.DB) {
		require.NoError(w.T, db.Write(context.Background()).Exec(statement, args...).Error)
	})
}

// Rows counts the rows of a table, whose name a WHERE clause may follow.
func (w *World) Rows(from string, args ...any) (count int) {
	w.WithDatabase(func(db *store.DB) {
		require.NoError(w.T, db.Read(context.Background()).Raw("SELECT count(*) FROM "+from, args...).Scan(&count).Error)
	})
	return count
}

// Multiply copies the row that where selects, as numbers from to to, changing
// some columns. In their expressions, id(x) is a UUID made from the number x.
func Multiply(t testing.TB, db *store.DB, table, where string, from, to int, changes map[string]string) {
	query := db.Write(store.Allow(t.Context(), time.Hour))
	rows, err := query.Raw("SELECT * FROM " + table + " LIMIT 0").Rows()
	require.NoError(t, err)
	columns, err := rows.Columns()
	require.NoError(t, errors.Join(err, rows.Err(), rows.Close()))
	id := strings.NewReplacer("id(", "printf('%08d-0000-4000-8000-000000000000', ", "text(", "printf('%08d-0000-4000-8000-000000000000', ")
	if db.IsPostgres() {
		id = strings.NewReplacer("id(", "bench_id(", "text(", "bench_text(")
		require.NoError(t, query.Exec(`CREATE OR REPLACE FUNCTION bench_text(n bigint) RETURNS text RETURN lpad(n::text, 8, '0') || '-0000-4000-8000-000000000000'`).Error)
		require.NoError(t, query.Exec(`CREATE OR REPLACE FUNCTION bench_id(n bigint) RETURNS uuid RETURN bench_text(n)::uuid`).Error)
	}
	var names, values []string
	for _, column := range columns {
		if column == "position" {
			continue // the database numbers audit events
		}
		if value, changed := changes[column]; value != "" || !changed {
			names = append(names, column)
			values = append(values, cmp.Or(id.Replace(value), column))
		}
	}
	require.NoError(t, query.Exec(fmt.Sprintf(`WITH RECURSIVE numbers(n) AS (SELECT %d UNION ALL SELECT n + 1 FROM numbers WHERE n + 1 < %d)
		INSERT INTO %s (%s) SELECT %s FROM (SELECT * FROM %[3]s WHERE %[6]s LIMIT 1) AS model, numbers`, from, to, table, strings.Join(names, ","), strings.Join(values, ","), where)).Error)
}

// Wired puts a wire between PostgreSQL and the servers that start afterwards.
func (w *World) Wired() *storetest.Wire {
	direct := w.Env["KEYVEND_DATABASE_URL"]
	wire := storetest.NewWire(w.T, direct)
	w.directURL = direct
	w.Set("KEYVEND_DATABASE_URL", wire.URL)
	return wire
}

// OnAWire starts a server whose connections to PostgreSQL can be made to fail.
func OnAWire(t *testing.T) (*World, *storetest.Wire) {
	t.Parallel()
	w := New(t, storetest.PostgreSQL)
	wire := w.Wired()
	return w.Started(), wire
}
