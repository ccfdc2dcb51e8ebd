package web

import (
	"crypto/tls"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/keyvend/keyvend/handlers/shroud"
	"github.com/keyvend/keyvend/services/limit"
)

// Each limit stands in docs/reference/limits.md.
const (
	maxConnectionsEach = 16_384
	// A client has maxStall to take each stallBytes of an answer.
	maxStall   = time.Minute
	stallBytes = 64 << 10
)

// Listener prepares a TCP listener for the app. Without a TLS config it is plain.
// Trusted proxies carry many clients, so their connections are not counted.
func Listener(tcp *net.TCPListener, secure *tls.Config, trusted ...netip.Prefix) net.Listener {
	var listener net.Listener = boundedListener{tcp, limit.NewGate(maxConnectionsEach, "connections"), maxStall, trusted}
	if secure != nil {
		listener = tls.NewListener(listener, secure)
	}
	return shroud.Listener(listener)
}

// boundedListener bounds how many connections an address holds, and how long
// one that has stopped reading holds its own.
type boundedListener struct {
	*net.TCPListener
	open    *limit.Gate
	stall   time.Duration
	trusted []netip.Prefix
}

func (l boundedListener) Accept() (net.Conn, error) {
	for {
		tcp, err := l.AcceptTCP()
		if err != nil {
			return nil, err
		}
		release, admitted := l.admit(tcp.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap())
		if !admitted {
			reset(tcp)
			continue
		}
		// A timer, since Shroud sets write deadlines of its own.
		conn := &clientConn{TCPConn: tcp, release: release, stall: l.stall, stalled: time.AfterFunc(l.stall, func() { reset(tcp) })}
		conn.stalled.Stop()
		return conn, nil
	}
}

func (l boundedListener) admit(address netip.Addr) (release func(), admitted bool) {
	if slices.ContainsFunc(l.trusted, func(proxy netip.Prefix) bool { return proxy.Contains(address) }) {
		return func() {}, true
	}
	network := limit.Network(address.String())
	return sync.OnceFunc(func() { l.open.Leave(network) }), l.open.Enter(network) == nil
}

// reset also frees what the kernel still holds for the client.
func reset(conn *net.TCPConn) {
	_ = conn.SetLinger(0)
	_ = conn.Close()
}

type clientConn struct {
	*net.TCPConn
	release func()
	stall   time.Duration
	stalled *time.Timer
}

func (c *clientConn) Write(p []byte) (written int, err error) {
	defer c.stalled.Stop()
	for written < len(p) && err == nil {
		var n int
		c.stalled.Reset(c.stall)
		n, err = c.TCPConn.Write(p[written:min(written+stallBytes, len(p))])
		written += n
	}
	return written, err
}

// Close lets a client finish sending a request that has been refused. Closing
// on unread bytes resets the connection, and the client then sees a broken pipe
// in network of the 401, 413 or 431.
func (c *clientConn) Close() error {
	const maxDiscarded = 64 << 20
	if c.CloseWrite() != nil {
		c.release()
		return c.TCPConn.Close()
	}
	// A timer, since the server may still set deadlines of its own.
	timer := time.AfterFunc(2*time.Second, func() { _ = c.TCPConn.Close() })
	go func() {
		_ = c.SetReadDeadline(time.Time{})
		_, _ = io.CopyN(io.Discard, c.TCPConn, maxDiscarded)
		timer.Stop()
		_ = c.TCPConn.Close()
		c.release()
	}()
	return nil
}
