//go:build unix

package shroud

import (
	"errors"
	"syscall"
)

// isClosed asks the kernel, which on a busy machine knows before the watching goroutine has run.
// It cannot see through TLS, and then leaves the matter to that goroutine.
func (c *watchedConn) isClosed() (closed bool) {
	socket, plain := c.Conn.(syscall.Conn)
	if !plain {
		return false
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return false
	}
	_ = raw.Control(func(fd uintptr) {
		var one [1]byte
		n, _, err := syscall.Recvfrom(int(fd), one[:], syscall.MSG_PEEK)
		closed = err == nil && n == 0 || errors.Is(err, syscall.ECONNRESET)
	})
	return closed
}
