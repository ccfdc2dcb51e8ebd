package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"sync/atomic"
)

// Each limit stands in docs/reference/limits.md.
const (
	// A disk is full with less than fullBelow free, and until it has resumeRoom beside its reserve.
	fullBelow  = 256 << 10
	resumeRoom = 1 << 20
	// It is low with less than this, unless that is over a tenth of it.
	lowBelow = 500 << 20
)

// ErrDiskFull means that a change was not made for lack of space.
var ErrDiskFull = errors.New("the database's disk is full")

type stoppingKey struct{}

// Stopping marks changes that end access, or let a person in to end it. On a
// full disk they alone are tried, and the reserve is given up for them.
func Stopping(ctx context.Context) context.Context {
	return context.WithValue(ctx, stoppingKey{}, true)
}

func isStopping(ctx context.Context) bool { return ctx.Value(stoppingKey{}) != nil }

// Space is how the disk under a SQLite database stands.
type Space struct {
	Free      int64
	Low, Full bool
	// CanStop is whether any of the reserve is left for Stopping changes.
	CanStop bool
}

// disk keeps the last of the space for Stopping changes.
type disk struct {
	dir     string
	reserve *reserve
	full    atomic.Bool
}

func newDisk(databasePath string) *disk {
	return &disk{dir: filepath.Dir(databasePath), reserve: &reserve{path: ReservePath(databasePath)}}
}

// guard runs a change, which must be safe to repeat after it has failed.
func (d *disk) guard(ctx context.Context, change func() error) error {
	if !isStopping(ctx) && d.full.Load() {
		return ErrDiskFull
	}
	return retryWithRoom(change, func(bytes int64) bool {
		d.full.Store(true)
		return isStopping(ctx) && d.reserve.release(bytes, keptForStarting)
	})
}

// retryWithRoom asks for little room at first, since whatever filled the disk
// takes what is left over. What a failed try has added to a file stays ours.
func retryWithRoom(change func() error, makeRoom func(bytes int64) bool) error {
	const fourPages = 16 << 10
	for bytes := int64(fourPages); ; bytes *= 2 {
		err := change()
		if !DiskFull(err) {
			return err
		}
		if !makeRoom(bytes) {
			return fmt.Errorf("%w: %w", ErrDiskFull, err)
		}
	}
}

// Space is nil on PostgreSQL, whose disk cannot be seen from here.
func (db *DB) Space() (*Space, error) {
	if db.isPostgres {
		return nil, nil
	}
	free, total, err := freeSpace(db.disk.dir)
	if err != nil {
		return nil, fmt.Errorf("read the free space of %s: %w", db.disk.dir, err)
	}
	if total == 0 {
		// Some network file systems give no figures.
		free, total = math.MaxInt64/2, math.MaxInt64
	}
	return &Space{
		Free: free, Low: free < min(lowBelow, total/10), Full: db.disk.full.Load() || free < fullBelow, CanStop: db.disk.reserve.onDisk() > keptForStarting,
	}, nil
}

// TendDisk builds the reserve up, and notices when the disk fills or has room
// again. A server calls it every second.
func (db *DB) TendDisk(ctx context.Context) error {
	space, err := db.Space()
	if space == nil {
		return err
	}
	if !space.Full {
		db.disk.reserve.grow(space.Free)
		return nil
	}
	stillFull := !db.disk.reserve.refill(space.Free)
	db.disk.full.Store(stillFull)
	if stillFull {
		db.reuseLog(ctx)
	}
	return nil
}

// reuseLog lets changes overwrite the write-ahead log, where they would lengthen
// it. It may cost half of the reserve. If it fails, they use the other half.
func (db *DB) reuseLog(ctx context.Context) {
	reserve := db.disk.reserve
	_ = retryWithRoom(func() error {
		_, err := timedPool{db.writePool}.ExecContext(ctx, "PRAGMA wal_checkpoint(PASSIVE)")
		return err
	}, func(bytes int64) bool { return reserve.release(bytes, max(reserve.largest()/2, keptForStarting)) })
}

// keepLogIfFull leaves the log and its index behind at closing. Something else would
// take their space, and each start would then cost more of the reserve.
func (db *DB) keepLogIfFull() error {
	if space, _ := db.Space(); space == nil || !space.Full {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), turnWait)
	defer cancel()
	conn, err := db.writePool.Conn(ctx)
	if err != nil {
		return err
	}
	// Under any limit, SQLite empties the log that it keeps.
	_, err = conn.ExecContext(ctx, "PRAGMA journal_size_limit = -1")
	return errors.Join(err, conn.Raw(func(raw any) error {
		_, err := raw.(*cachingConn).FileControlPersistWAL("main", 1)
		return err
	}), conn.Close())
}

// guardedPool is SQLite's writer as GORM sees it. Transactions are guarded in Transact.
type guardedPool struct {
	timedPool
	disk *disk
}

func (p guardedPool) ExecContext(ctx context.Context, query string, args ...any) (result sql.Result, err error) {
	err = p.disk.guard(ctx, func() (err error) {
		result, err = p.timedPool.ExecContext(ctx, query, args...)
		return err
	})
	return result, err
}

func (p guardedPool) QueryContext(ctx context.Context, query string, args ...any) (rows *sql.Rows, err error) {
	err = p.disk.guard(ctx, func() (err error) {
		rows, err = p.timedPool.QueryContext(ctx, query, args...) //nolint:rowserrcheck // they are the caller's
		return err
	})
	return rows, err
}
