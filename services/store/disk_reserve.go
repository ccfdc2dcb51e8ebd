package store

import (
	"crypto/rand"
	"errors"
	"io"
	"os"
	"sync"
)

// Each limit stands in docs/reference/limits.md.
const (
	maxReserve = 16 << 20
	// reserveStep is written at a time, so that a start does not wait for it all.
	reserveStep = 2 << 20
	// keptForStarting lets the database be opened, without which no key dies.
	keptForStarting = 512 << 10
)

// ReservePath names the file that holds space beside a SQLite database.
func ReservePath(databasePath string) string { return databasePath + "-reserve" }

// reserve is a file that is cut shorter when its space is needed.
type reserve struct {
	path string
	mu   sync.Mutex
	// peak is its size before any of it was given up.
	peak int64
}

// onDisk takes a missing file for an empty one.
func (r *reserve) onDisk() int64 {
	if info, err := os.Stat(r.path); err == nil {
		return info.Size()
	}
	return 0
}

// size is onDisk that keeps the peak, and needs the lock.
func (r *reserve) size() int64 {
	size := r.onDisk()
	r.peak = max(r.peak, size)
	return size
}

func (r *reserve) largest() int64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.size()
	return r.peak
}

// release gives up to bytes back to the disk, and reports whether it gave any.
func (r *reserve) release(bytes, keep int64) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	size := r.size()
	return size > keep && os.Truncate(r.path, max(size-bytes, keep)) == nil
}

// grow takes a quarter of a small disk's room at most.
func (r *reserve) grow(free int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	size := r.size()
	if missing := min(maxReserve, (free+size)/4) - size; missing >= fullBelow {
		r.extend(size, min(missing, reserveStep))
	}
}

// refill takes back what was given up, and reports whether resumeRoom is left
// beside it. It writes that too, since a quota does not show in the free space.
func (r *reserve) refill(free int64) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	size := r.size()
	needed := r.peak - size + resumeRoom
	return free >= needed && r.extend(size, needed) && os.Truncate(r.path, r.peak) == nil
}

// extend writes all or nothing. The bytes are random, so that a file system cannot compress them.
func (r *reserve) extend(size, more int64) bool {
	file, err := os.OpenFile(r.path, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return false
	}
	_, err = io.CopyN(file, rand.Reader, more)
	if errors.Join(err, file.Sync(), file.Close()) != nil {
		_ = os.Truncate(r.path, size)
		return false
	}
	return true
}
