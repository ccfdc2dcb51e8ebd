package store

import (
	"context"
	"database/sql"
	"errors"
	"time"
)

// Each limit stands in docs/reference/limits.md.
const (
	// answerWait is how long PostgreSQL has to answer one statement.
	answerWait = 5 * time.Second
	// turnWait covers the wait for a free connection as well.
	turnWait = 10 * time.Second
	// wholeDatabaseWait is for one step of a migration or a backup.
	wholeDatabaseWait = time.Hour
)

// ErrNoAnswer means that a deadline passed. A change may have been made all the same.
var ErrNoAnswer = errors.New("the database did not answer in time")

type allowanceKey struct{}

// Allow replaces the usual deadline of each statement made with the returned
// context. It is for work that reads or rewrites whole tables.
func Allow(ctx context.Context, wait time.Duration) context.Context {
	return context.WithValue(ctx, allowanceKey{}, wait)
}

func allowed(ctx context.Context, usual time.Duration) time.Duration {
	if wait, ok := ctx.Value(allowanceKey{}).(time.Duration); ok {
		return wait
	}
	return usual
}

// timedPool is the pool as GORM sees it: no call waits longer than turnWait.
type timedPool struct{ *sql.DB }

// inTime gives call a context that can end only while call runs. Rows and
// transactions outlive the call that makes them, and would end with their context.
func inTime[T any](ctx context.Context, call func(context.Context) (T, error)) (result T, err error) {
	if err := ctx.Err(); err != nil {
		return result, err
	}
	timed, end := context.WithCancelCause(context.WithoutCancel(ctx))
	deadline := time.AfterFunc(allowed(ctx, turnWait), func() { end(ErrNoAnswer) })
	defer deadline.Stop()
	stopFollowing := context.AfterFunc(ctx, func() { end(ctx.Err()) })
	defer stopFollowing()

	result, err = call(timed)
	if err != nil && timed.Err() != nil {
		return result, context.Cause(timed)
	}
	return result, err
}

func (p timedPool) ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error) {
	return inTime(ctx, func(ctx context.Context) (sql.Result, error) { return p.DB.ExecContext(ctx, query, args...) })
}

func (p timedPool) QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	return inTime(ctx, func(ctx context.Context) (*sql.Rows, error) { return p.DB.QueryContext(ctx, query, args...) })
}

func (p timedPool) QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row {
	row, _ := inTime(ctx, func(ctx context.Context) (*sql.Row, error) { return p.DB.QueryRowContext(ctx, query, args...), nil })
	if row == nil {
		// The context has ended, and only the pool can make a Row that says so.
		return p.DB.QueryRowContext(ctx, query, args...)
	}
	return row
}

func (p timedPool) BeginTx(ctx context.Context, options *sql.TxOptions) (*sql.Tx, error) {
	return inTime(ctx, func(ctx context.Context) (*sql.Tx, error) { return p.DB.BeginTx(ctx, options) })
}

// GetDBConn is how GORM finds the pool inside.
func (p timedPool) GetDBConn() (*sql.DB, error) { return p.DB, nil }
