// Package store opens the database and keeps its schema current.
package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/riverqueue/river/riverdriver"
	"github.com/riverqueue/river/riverdriver/riverdatabasesql"
	"github.com/riverqueue/river/riverdriver/riversqlite"
	"gorm.io/driver/postgres"
	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/keyvend/keyvend/services/secret"
)

const postgresConnections = 20

// DB is a SQLite file or a PostgreSQL database.
type DB struct {
	// SQLite has one writing connection and a pool of readers. On PostgreSQL
	// the two are the same.
	reader, writer      *gorm.DB
	readPool, writePool *sql.DB
	commits             *groupCommit
	isPostgres          bool
}

// OpenPostgres connects to a PostgreSQL database.
func OpenPostgres(ctx context.Context, url secret.Value) (*DB, error) {
	config, err := pgx.ParseConfig(url.Reveal())
	if err != nil {
		// The parser's own error quotes the URL.
		return nil, errors.New("is not a valid postgres:// URL")
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = 5 * time.Second
	}
	pool := stdlib.OpenDB(*config, stdlib.OptionAfterConnect(prepareSession))
	pool.SetMaxOpenConns(postgresConnections)
	pool.SetMaxIdleConns(postgresConnections)
	pool.SetConnMaxIdleTime(5 * time.Minute)
	if err := pool.PingContext(ctx); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot be reached: %w", err), pool.Close())
	}
	orm, err := gorm.Open(postgres.New(postgres.Config{Conn: pool}), ormConfig())
	if err != nil {
		return nil, errors.Join(err, pool.Close())
	}
	return &DB{reader: orm, writer: orm, readPool: pool, writePool: pool, isPostgres: true}, nil
}

func prepareSession(ctx context.Context, conn *pgx.Conn) error {
	conn.TypeMap().RegisterType(&pgtype.Type{
		Name: "timestamptz", OID: pgtype.TimestamptzOID, Codec: &pgtype.TimestamptzCodec{ScanLocation: time.UTC},
	})
	// A node that freezes inside a transaction must not keep its row locks.
	_, err := conn.Exec(ctx, "SET idle_in_transaction_session_timeout = '15s'")
	return err
}

func ormConfig() *gorm.Config {
	// GORM's logger would print bound values.
	return &gorm.Config{Logger: logger.Discard, SkipDefaultTransaction: true, TranslateError: true}
}

// IsPostgres reports which database this is.
func (db *DB) IsPostgres() bool { return db.isPostgres }

// Read is for queries outside a transaction.
func (db *DB) Read(ctx context.Context) *gorm.DB { return db.reader.WithContext(ctx) }

// Write is for a change that is a single statement.
func (db *DB) Write(ctx context.Context) *gorm.DB { return db.writer.WithContext(ctx) }

// Transact runs change in a transaction. It runs it again when PostgreSQL
// picks it as the loser of a deadlock, so change must be safe to repeat.
func (db *DB) Transact(ctx context.Context, change func(tx *gorm.DB) error) error {
	if !db.isPostgres {
		return db.commits.transact(ctx, db.writer, change)
	}
	const deadlockDetected, tries = "40P01", 3
	for try := 1; ; try++ {
		err := db.Write(ctx).Transaction(change)
		if failure, ok := errors.AsType[*pgconn.PgError](err); !ok || failure.Code != deadlockDetected || try == tries {
			return err
		}
	}
}

// SQLTx returns the transaction under tx, for River to insert jobs into.
func SQLTx(tx *gorm.DB) *sql.Tx { return tx.Statement.ConnPool.(*sql.Tx) }

// RiverDriver lets River share the writing pool.
func (db *DB) RiverDriver() riverdriver.Driver[*sql.Tx] {
	if db.isPostgres {
		return riverdatabasesql.New(db.writePool)
	}
	return riversqlite.New(db.writePool)
}

// Close releases every connection.
func (db *DB) Close() error { return errors.Join(db.readPool.Close(), db.writePool.Close()) }
