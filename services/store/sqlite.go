package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/libtnb/sqlite"
	"gorm.io/gorm"
	driver "modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

const (
	sqliteReaders = 4
	// Times are stored as UTC text, which sorts as the times do.
	sqliteOptions = "?_texttotime=1&_time_format=sqlite&_timezone=UTC&_pragma=busy_timeout(10000)&_pragma=foreign_keys(1)"
	// FULL, because a lease forgotten in a power cut is a key that nobody revokes.
	// secure_delete zeroes a wiped key instead of leaving it in a free page.
	sqliteWriter = "&_txlock=immediate&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)&_pragma=temp_store(MEMORY)&_pragma=secure_delete(FAST)&_pragma=journal_size_limit(33554432)"
	sqliteReader = "&_pragma=query_only(1)"
)

// OpenSQLite opens a database file, which it makes if need be.
func OpenSQLite(path string) (*DB, error) {
	// SQLite itself would make the file readable by everyone.
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o600)
	if err == nil {
		err = file.Close()
	}
	if err != nil && !errors.Is(err, os.ErrExist) {
		return nil, err
	}
	source := sqliteSource(path)
	db := newSQLite(path)
	db.writePool = newSQLitePool(source+sqliteWriter, 1)
	db.readPool = newSQLitePool(source+sqliteReader, sqliteReaders)
	if err := db.connectSQLite(); err != nil {
		return nil, errors.Join(fmt.Errorf("open %s: %w", path, err), db.readPool.Close(), db.writePool.Close())
	}
	return db, nil
}

// ErrInUse means that another process has a SQLite database open.
var ErrInUse = errors.New("a server or another command has the database open; stop it first")

// OpenSQLiteAlone opens an existing file, and keeps every other process out of it until it is
// closed. SQLite's own lock does that, so it also holds against earlier releases.
func OpenSQLiteAlone(path string) (*DB, error) {
	db := newSQLite(path)
	impatient := strings.Replace(sqliteSource(path), "busy_timeout(10000)", "busy_timeout(1000)", 1)
	db.writePool = newSQLitePool(impatient+sqliteWriter+"&_pragma=locking_mode(EXCLUSIVE)", 1)
	db.readPool = db.writePool
	err := db.connectSQLite()
	if err == nil {
		_, err = db.writePool.Exec("BEGIN EXCLUSIVE; COMMIT")
	}
	if failure, ok := errors.AsType[*driver.Error](err); ok && failure.Code()&0xff == sqlite3.SQLITE_BUSY {
		err = ErrInUse
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("open %s: %w", path, err), db.writePool.Close())
	}
	return db, nil
}

func sqliteSource(path string) string {
	return "file:" + (&url.URL{Path: filepath.ToSlash(path)}).EscapedPath() + sqliteOptions
}

func newSQLite(path string) *DB {
	return &DB{commits: &groupCommit{turn: make(chan struct{}, 1)}, disk: newDisk(path)}
}

func (db *DB) connectSQLite() error {
	// The first read makes the log and its index, which need room.
	firstRead := func() error { return db.writePool.QueryRow("SELECT count(*) FROM sqlite_schema").Scan(new(int)) }
	err := retryWithRoom(firstRead, func(bytes int64) bool { return db.disk.reserve.release(bytes, 0) })
	if err != nil {
		return err
	}
	db.writer, err = gorm.Open(sqlite.New(sqlite.Config{Conn: guardedPool{timedPool{db.writePool}, db.disk}}), ormConfig())
	if err != nil {
		return err
	}
	db.reader, err = gorm.Open(sqlite.New(sqlite.Config{Conn: timedPool{db.readPool}}), ormConfig())
	return err
}

func newSQLitePool(source string, connections int) *sql.DB {
	pool := sql.OpenDB(connector(source))
	pool.SetMaxOpenConns(connections)
	pool.SetMaxIdleConns(connections)
	return pool
}

// Snapshot writes a consistent copy of a SQLite database, even one in use,
// into an empty file.
func (db *DB) Snapshot(ctx context.Context, path string) error {
	// Past the guard, since the copy may be on another disk.
	_, err := timedPool{db.writePool}.ExecContext(Allow(ctx, wholeDatabaseWait), "VACUUM INTO ?", path)
	return err
}

// CheckIntegrity reads the whole of a SQLite database.
func (db *DB) CheckIntegrity(ctx context.Context) error {
	var verdict string
	if err := db.Read(Allow(ctx, wholeDatabaseWait)).Raw("PRAGMA integrity_check(1)").Scan(&verdict).Error; err != nil {
		return err
	}
	if verdict != "ok" {
		return fmt.Errorf("the database is damaged: %s", verdict)
	}
	return nil
}
