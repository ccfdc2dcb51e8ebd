package storetest

import (
	"os"
	"syscall"
)

const (
	// memoryDir is the folder that Linux keeps in memory.
	memoryDir = "/dev/shm"
	// leastFreeMemory rules out a container's default of 64 MB.
	leastFreeMemory = 2 << 30
)

// keepTempFilesInMemory points TMPDIR at memory, unless it is set or there is
// no room. SQLite syncs every commit, so on a busy disk all the servers of a
// test binary would stall together.
func keepTempFilesInMemory() (remove func() error) {
	nothing := func() error { return nil }
	if os.Getenv("TMPDIR") != "" {
		return nothing
	}
	var room syscall.Statfs_t
	err := syscall.Statfs(memoryDir, &room)
	if err != nil || uint64(room.Bavail)*uint64(room.Bsize) < leastFreeMemory { //nolint:unconvert // their types differ between systems
		return nothing
	}
	dir, err := os.MkdirTemp(memoryDir, "keyvend-")
	if err != nil {
		return nothing
	}
	// Under root, PostgreSQL runs as another user, who has to pass through.
	err = os.Chmod(dir, 0o711)
	if err == nil {
		_ = os.Setenv("TMPDIR", dir)
	}
	return func() error { return os.RemoveAll(dir) }
}
