package storetest

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/store"
)

// Kind is one of the two databases.
type Kind string

const (
	SQLite     Kind = "sqlite"
	PostgreSQL Kind = "postgres"
)

var (
	started *Postgres
	shared  = sync.OnceValues(func() (server *Postgres, err error) {
		started, err = StartPostgres(false)
		return started, err
	})
)

// Run is for TestMain: it runs the tests and stops the server that they shared.
func Run(tests func() int) int {
	flag.Parse()
	if !Benchmarking() {
		defer report(keepTempFilesInMemory())
	}
	code := tests()
	if started != nil {
		report(started.Close)
	}
	return code
}

// Benchmarking reports whether benchmarks were asked for. They time real commits on a real disk.
func Benchmarking() bool { return flag.Lookup("test.bench").Value.String() != "" }

func report(cleanUp func() error) {
	if err := cleanUp(); err != nil {
		fmt.Fprintln(os.Stderr, err)
	}
}

// Each runs a test on SQLite, and in the long run on PostgreSQL too.
func Each(t *testing.T, test func(t *testing.T, kind Kind)) {
	EachAlways(t, func(t *testing.T, kind Kind) {
		if kind == PostgreSQL {
			Long(t, "the same rule on the second database")
		}
		test(t, kind)
	})
}

// EachAlways runs a test on both databases in the short run too. It is for what
// PostgreSQL does in its own way, such as a race: SQLite has only one writer.
func EachAlways(t *testing.T, test func(t *testing.T, kind Kind)) {
	t.Parallel()
	for _, kind := range []Kind{SQLite, PostgreSQL} {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			test(t, kind)
		})
	}
}

// Missing skips a test that lacks a program, except in CI, where it fails.
// A benchmark fails too, since a skipped one prints nothing.
func Missing(t testing.TB, what string) {
	t.Helper()
	if _, isBenchmark := t.(*testing.B); isBenchmark {
		t.Fatalf("%s is not installed, and this benchmark needs it", what)
	}
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s is not installed, and CI needs it", what)
	}
	t.Skipf("skipped: %s is not installed", what)
}

// Private starts a server that one test may restart or time.
func Private(t testing.TB, durable bool) *Postgres {
	server, err := StartPostgres(durable)
	requireStarted(t, err)
	t.Cleanup(func() { require.NoError(t, server.Close()) })
	return server
}

func requireStarted(t testing.TB, err error) {
	if errors.Is(err, ErrNotInstalled) {
		Missing(t, "PostgreSQL")
	}
	require.NoError(t, err)
}

// PostgresURL returns an empty database on the shared server.
func PostgresURL(t testing.TB) string {
	server, err := shared()
	requireStarted(t, err)
	url, err := server.NewDatabase(t.Context())
	require.NoError(t, err)
	return DropAfter(t, url)
}

// DropAfter drops a database of the shared server when the test ends, and
// returns its URL. Each takes about 10 MB, which may be memory.
func DropAfter(t testing.TB, url string) string {
	config, err := pgx.ParseConfig(url)
	require.NoError(t, err)
	t.Cleanup(func() {
		require.NoError(t, started.exec(context.Background(), "DROP DATABASE "+config.Database+" WITH (FORCE)"))
	})
	return url
}

// CopyPostgres copies a database of the shared server, which must have no open
// connection, and returns the copy's URL.
func CopyPostgres(t testing.TB, url string) string {
	server, err := shared()
	requireStarted(t, err)
	original, err := pgx.ParseConfig(url)
	require.NoError(t, err)
	url, err = server.copyDatabase(t.Context(), original.Database)
	require.NoError(t, err)
	return url
}

// Open returns an empty, migrated database.
func Open(t testing.TB, kind Kind) *store.DB {
	var db *store.DB
	var err error
	if kind == PostgreSQL {
		db, err = store.OpenPostgres(t.Context(), secret.New(PostgresURL(t)))
	} else {
		db, err = store.OpenSQLite(filepath.Join(t.TempDir(), "keyvend.db"))
	}
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	require.NoError(t, db.Migrate(t.Context()))
	return db
}
