package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/pressly/goose/v3"
	"github.com/pressly/goose/v3/lock"
	"github.com/riverqueue/river/rivermigrate"

	"github.com/keyvend/keyvend/migrations"
)

// Migrate brings the schema, and River's, up to date. It refuses a database
// that a newer Keyvend has migrated.
func (db *DB) Migrate(ctx context.Context) error {
	if !db.isPostgres {
		// No key dies until the server has started.
		return db.disk.guard(Stopping(ctx), func() error { return db.migrate(ctx) })
	}
	unlock, err := db.lockMigrations(ctx)
	if err != nil {
		return fmt.Errorf("wait for another server's migration: %w", err)
	}
	return errors.Join(db.migrate(ctx), unlock())
}

func (db *DB) migrate(ctx context.Context) error {
	provider, err := db.migrations()
	if err != nil {
		return err
	}
	if _, _, err := versions(ctx, provider); err != nil {
		return err
	}
	ctx = Allow(ctx, wholeDatabaseWait)
	if _, err := provider.Up(ctx); err != nil {
		return fmt.Errorf("migrate the database: %w", err)
	}
	queue, err := rivermigrate.New(db.RiverDriver(), &rivermigrate.Config{Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return err
	}
	if _, err := queue.Migrate(ctx, rivermigrate.DirectionUp, nil); err != nil {
		return fmt.Errorf("migrate the job tables: %w", err)
	}
	return nil
}

// RequireCurrent is for tools that run beside a server, under which they must
// not change the schema.
func (db *DB) RequireCurrent(ctx context.Context) error {
	provider, err := db.migrations()
	if err != nil {
		return err
	}
	current, known, err := versions(ctx, provider)
	if err == nil && current < known {
		return fmt.Errorf("the database has schema version %d, older than this binary's %d; start `keyvend serve` once to migrate it", current, known)
	}
	return err
}

// knownVersion is the number of this binary's last migration. They are numbered from 1.
var knownVersion = sync.OnceValue(func() int64 {
	files, _ := fs.ReadDir(migrations.Files, "sqlite") // it is embedded
	return int64(len(files))
})

// Superseded reports whether a newer Keyvend has migrated the database.
func (db *DB) Superseded(ctx context.Context) (bool, error) {
	current, err := db.version(ctx)
	return current > knownVersion(), err
}

func (db *DB) version(ctx context.Context) (current int64, err error) {
	err = db.Read(ctx).Raw("SELECT MAX(version_id) FROM " + goose.DefaultTablename).Scan(&current).Error
	return current, err
}

// InstallationName is empty for a database in which no server has started.
func (db *DB) InstallationName(ctx context.Context) (name string, err error) {
	tables, err := db.Read(ctx).Migrator().GetTables()
	if err != nil || !slices.Contains(tables, "installation") {
		return "", err
	}
	err = db.Read(ctx).Raw("SELECT name FROM installation").Scan(&name).Error
	return name, err
}

func versions(ctx context.Context, provider *goose.Provider) (current, known int64, err error) {
	if current, known, err = provider.GetVersions(ctx); err != nil {
		return 0, 0, fmt.Errorf("read the schema version: %w", err)
	}
	if err := markOf(current); err != nil {
		return 0, 0, err
	}
	if current > known {
		return 0, 0, fmt.Errorf("the database has schema version %d, newer than this binary's %d; run a newer Keyvend, or restore a backup", current, known)
	}
	return current, known, nil
}

func (db *DB) migrations() (*goose.Provider, error) {
	dialect, folder := goose.DialectSQLite3, "sqlite"
	if db.isPostgres {
		dialect, folder = goose.DialectPostgres, "postgres"
	}
	files, err := fs.Sub(migrations.Files, folder)
	if err != nil {
		return nil, err
	}
	return goose.NewProvider(dialect, db.writePool, files)
}

// The lock is taken here, not by goose, so that it covers River's tables too.
// It belongs to a transaction, since behind a pooler a session is nobody's own.
// A server that waits holds no connection, which the one that migrates may need.
func (db *DB) lockMigrations(ctx context.Context) (unlock func() error, err error) {
	for deadline := time.Now().Add(10 * time.Minute); time.Now().Before(deadline); {
		tx, err := db.writePool.BeginTx(ctx, nil)
		if err != nil {
			return nil, err
		}
		var locked bool
		err = tx.QueryRowContext(ctx, "SELECT pg_try_advisory_xact_lock($1) FROM set_config('idle_in_transaction_session_timeout', '0', true)", lock.DefaultLockID).Scan(&locked)
		if err == nil && locked {
			return tx.Rollback, nil
		}
		if err := errors.Join(err, tx.Rollback()); err != nil {
			return nil, err
		}
		time.Sleep(200 * time.Millisecond)
	}
	return nil, errors.New("it has not ended in 10 minutes")
}
