package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/pressly/goose/v3"

	"github.com/keyvend/keyvend/services/secret"
)

// Move takes an installation from SQLite to PostgreSQL. At every moment a server can start on at most one of the two.
type Move struct {
	// From must be open alone.
	From *DB
	To   secret.Value
	// Check is shown the installation at the current schema, before anything is copied.
	Check func(source *DB) error
	// Copied hears of each table whose rows have been copied and compared.
	Copied func(table string, rows int64)
}

// Run changes nothing in the SQLite file but its mark, and that only once every row has been compared.
func (m Move) Run(ctx context.Context) error {
	target, err := OpenPostgres(ctx, m.To)
	if err != nil {
		return fmt.Errorf("PostgreSQL %w", err)
	}
	defer target.Close()
	if arrived, err := m.takeUp(ctx, target); err != nil || arrived {
		return err
	}
	source, discard, err := m.From.atCurrentSchema(ctx)
	if err != nil {
		return err
	}
	defer discard()
	if err := m.Check(source); err != nil {
		return err
	}
	if err := requireNoOtherTables(ctx, source, target); err != nil {
		return err
	}
	if err := target.Migrate(ctx); err != nil {
		return err
	}
	return m.transfer(ctx, source)
}

var errNotEmpty = errors.New("the PostgreSQL database is not empty; make a new one for the move")

// takeUp finishes or undoes a move that was interrupted, and reports whether the installation has arrived.
func (m Move) takeUp(ctx context.Context, target *DB) (arrived bool, err error) {
	ours, err := m.From.InstallationName(ctx)
	if err != nil || ours == "" {
		return false, cmp.Or(err, errors.New("the SQLite file holds no installation"))
	}
	theirs, err := target.InstallationName(ctx)
	if err != nil {
		return false, err
	}
	marked := m.From.RequireUnmoved(ctx)
	interrupted := errors.Is(marked, errMoving)
	switch {
	case theirs == ours && (interrupted || errors.Is(marked, ErrMoved)):
		return true, m.From.mark(ctx, movedVersion)
	case theirs != "":
		return false, errNotEmpty
	case interrupted:
		return false, m.From.mark(ctx, notMarked)
	}
	return false, marked
}

// atCurrentSchema migrates a copy of an older file, so that after a failed move the older release still opens the file itself.
func (db *DB) atCurrentSchema(ctx context.Context) (current *DB, discard func(), err error) {
	version, err := db.version(ctx)
	if err != nil || version >= knownVersion() {
		return db, func() {}, cmp.Or(err, db.RequireCurrent(ctx))
	}
	dir, err := os.MkdirTemp(db.disk.dir, ".keyvend-")
	if err != nil {
		return nil, nil, err
	}
	path := filepath.Join(dir, "moving.db")
	if err = db.Snapshot(ctx, path); err == nil {
		current, err = OpenSQLite(path)
	}
	if err != nil {
		return nil, nil, errors.Join(fmt.Errorf("copy the database to migrate it: %w", err), os.RemoveAll(dir))
	}
	discard = func() {
		_ = current.Close()
		_ = os.RemoveAll(dir)
	}
	if err := current.Migrate(ctx); err != nil {
		discard()
		return nil, nil, err
	}
	return current, discard, nil
}

// requireNoOtherTables lets Keyvend's own empty tables pass, which a failed move leaves.
func requireNoOtherTables(ctx context.Context, source, target *DB) error {
	ours, oursErr := source.Read(ctx).Migrator().GetTables()
	theirs, theirsErr := target.Read(ctx).Migrator().GetTables()
	if err := errors.Join(oursErr, theirsErr); err != nil {
		return err
	}
	for _, table := range theirs {
		if !slices.Contains(ours, table) && !strings.HasPrefix(table, "river_") || !slices.Contains(theirs, goose.DefaultTablename) {
			return fmt.Errorf("it has the table %s: %w", table, errNotEmpty)
		}
	}
	return nil
}

// transfer fills PostgreSQL in one transaction, on a connection that has none of a server's short deadlines.
func (m Move) transfer(ctx context.Context, source *DB) error {
	ctx, cancel := context.WithTimeout(Allow(ctx, wholeDatabaseWait), moveTime)
	defer cancel()
	config, err := parsePostgresURL(m.To)
	if err != nil {
		return err
	}
	// It prepares nothing under a name, so it works through a pooler.
	config.DefaultQueryExecMode = pgx.QueryExecModeDescribeExec
	config.ConnectTimeout = cmp.Or(config.ConnectTimeout, answerWait)
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return connectionError(m.To, err)
	}
	defer conn.Close(ctx)
	tx, err := conn.BeginTx(ctx, pgx.TxOptions{IsoLevel: pgx.ReadCommitted})
	if err != nil {
		return err
	}
	if err := m.fill(ctx, source, tx); err != nil {
		return err
	}
	if err := m.From.mark(ctx, movingVersion); err != nil {
		return err
	}
	if err := tx.Commit(ctx); err != nil {
		if refusal, answered := errors.AsType[*pgconn.PgError](err); answered && refusal.Severity == "ERROR" {
			return errors.Join(err, m.From.mark(ctx, notMarked))
		}
		return errors.Join(err, errMoving)
	}
	return m.From.mark(ctx, movedVersion)
}

// moveTime stands in docs/reference/limits.md.
const moveTime = 6 * time.Hour

func (m Move) fill(ctx context.Context, source *DB, tx pgx.Tx) error {
	// A server that starts on this database meanwhile has to wait, and then finds the installation.
	_, err := tx.Exec(ctx, `SET LOCAL lock_timeout = '10s'; SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = '1min';
		SET LOCAL synchronous_commit = on; LOCK TABLE installation`)
	if err != nil {
		return err
	}
	var taken bool
	if err := tx.QueryRow(ctx, "SELECT EXISTS (SELECT FROM installation)").Scan(&taken); err != nil || taken {
		return cmp.Or(err, errNotEmpty)
	}
	tables, err := tablesToMove(ctx, source, tx)
	if err != nil {
		return err
	}
	for _, table := range tables {
		rows, err := table.move(ctx, source, tx)
		if err != nil {
			return fmt.Errorf("the table %s: %w", table.name, err)
		}
		m.Copied(table.name, rows)
	}
	return moveSequences(ctx, source, tx)
}

// moveSequences has numbering go on where it was, which may be past every row that is left.
func moveSequences(ctx context.Context, source *DB, tx pgx.Tx) error {
	for table, column := range map[string]string{"audit_events": "position", jobTable: "id"} {
		var last int64
		if err := source.Read(ctx).Raw("SELECT seq FROM sqlite_sequence WHERE name = ?", table).Scan(&last).Error; err != nil {
			return err
		}
		if _, err := tx.Exec(ctx, "SELECT setval(pg_get_serial_sequence($1, $2), $3)", table, column, max(last, 1)); err != nil {
			return err
		}
	}
	return nil
}
