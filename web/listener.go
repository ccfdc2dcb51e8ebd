package web

import (
	"crypto/tls"
	"io"
	"net"
	"time"

	"github.com/keyvend/keyvend/handlers/shroud"
)

// Listener prepares a TCP listener for the app. Without a TLS config it is plain.
func Listener(tcp *net.TCPListener, secure *tls.Config) net.Listener {
	var listener net.Listener = lingerListener{tcp}
	if secure != nil {
		listener = tls.NewListener(listener, secure)
	}
	return shroud.Listener(listener)
}

type lingerListener struct{ *net.TCPListener }

func (l lingerListener) Accept() (net.Conn, error) {
	conn, err := l.AcceptTCP()
	if err != nil {
		return nil, err
	}
	return lingerConn{conn}, nil
}

// lingerConn lets a client finish sending a request that has been refused.
// Closing on unread bytes resets the connection, and the client then sees a
// broken pipe in place of the 401, 413 or 431.
type lingerConn struct{ *net.TCPConn }

func (c lingerConn) Close() error {
	const maxDiscarded = 64 << 20
	if c.CloseWrite() != nil {
		return c.TCPConn.Close()
	}
	// A timer, since the server may still set deadlines of its own.
	timer := time.AfterFunc(2*time.Second, func() { _ = c.TCPConn.Close() })
	go func() {
		_ = c.SetReadDeadline(time.Time{})
		_, _ = io.CopyN(io.Discard, c.TCPConn, maxDiscarded)
		timer.Stop()
		_ = c.TCPConn.Close()
	}()
	return nil
}
