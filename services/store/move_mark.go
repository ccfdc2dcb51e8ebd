package store

import (
	"context"
	"errors"

	"github.com/pressly/goose/v3"
	"gorm.io/gorm"
)

// A file that has been moved is marked with a schema version that no release will
// reach, since every release refuses a database that is newer than itself.
const (
	movedVersion = 1_000_000
	// movingVersion stands while it is unknown whether PostgreSQL has committed.
	movingVersion = movedVersion + 1
	notMarked     = 0
)

// The refusals of a marked file.
var (
	ErrMoved = errors.New("this SQLite database has been moved to PostgreSQL, and a server on it would revoke that installation's keys; set KEYVEND_DATABASE_URL")

	errMoving = errors.New("the move of this SQLite database to PostgreSQL was interrupted at its last step; run `keyvend admin move` again, with the same address")
)

func markOf(version int64) error {
	switch version {
	case movedVersion:
		return ErrMoved
	case movingVersion:
		return errMoving
	}
	return nil
}

// RequireUnmoved fails for a file that a move has marked.
func (db *DB) RequireUnmoved(ctx context.Context) error {
	current, err := db.version(ctx)
	return errors.Join(err, markOf(current))
}

// mark is not interrupted, so that a move always leaves the mark that is true.
func (db *DB) mark(ctx context.Context, version int64) error {
	return db.Transact(Stopping(context.WithoutCancel(ctx)), func(tx *gorm.DB) error {
		err := tx.Exec("DELETE FROM "+goose.DefaultTablename+" WHERE version_id >= ?", movedVersion).Error
		if err != nil || version == notMarked {
			return err
		}
		return tx.Exec("INSERT INTO "+goose.DefaultTablename+" (version_id, is_applied) VALUES (?, TRUE)", version).Error
	})
}
