//go:build !unix

package bankr

import (
	"errors"
	"net"
	"os"
	"time"
)

// quiet reports whether an idle connection is still open and has nothing to
// read. With no way to peek, it waits a millisecond.
func quiet(conn *net.TCPConn) bool {
	if conn.SetReadDeadline(time.Now().Add(time.Millisecond)) != nil {
		return false
	}
	_, err := conn.Read(make([]byte, 1))
	return errors.Is(err, os.ErrDeadlineExceeded) && conn.SetReadDeadline(time.Time{}) == nil
}
