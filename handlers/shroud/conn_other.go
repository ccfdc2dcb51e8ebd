//go:build !unix

package shroud

// isClosed has no way to peek here, and leaves the matter to the watching goroutine.
func (*watchedConn) isClosed() bool { return false }
