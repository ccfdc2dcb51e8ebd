package bankr

import (
	"context"
	"net"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"github.com/valyala/fasthttp"
)

const maxIdleLines = 256

// line is a fasthttp client with a single connection. fasthttp cannot cancel
// a request, but a client that serves one request at a time can have its
// connection closed under it.
type line struct {
	client *fasthttp.HostClient
	conn   atomic.Pointer[net.TCPConn]
	ctx    context.Context
	stop   context.CancelFunc
}

func (l *line) dial(address string) (net.Conn, error) {
	l.conn.Store(nil)
	conn, err := (&net.Dialer{Timeout: 10 * time.Second}).DialContext(l.ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	l.conn.Store(conn.(*net.TCPConn))
	if l.ctx.Err() != nil {
		l.cancel()
	}
	return conn, nil
}

func (l *line) cancel() {
	l.stop()
	if conn := l.conn.Load(); conn != nil {
		_ = conn.Close()
	}
}

// linePool reuses the most recent line first, so that spare ones go idle.
type linePool struct {
	address string
	isTLS   bool
	mu      sync.Mutex
	idle    []*line
}

func newLinePool(address *url.URL) *linePool {
	isTLS := address.Scheme == "https"
	return &linePool{address: fasthttp.AddMissingPort(address.Host, isTLS), isTLS: isTLS}
}

func (p *linePool) take() *line {
	p.mu.Lock()
	var l *line
	if last := len(p.idle) - 1; last >= 0 {
		l, p.idle = p.idle[last], p.idle[:last]
	}
	p.mu.Unlock()
	if l == nil {
		return p.newLine()
	}
	// A request is never sent twice, so a connection that Bankr closed while
	// it lay idle has to be noticed before it is used.
	if conn := l.conn.Load(); conn != nil && !quiet(conn) {
		l.client.CloseIdleConnections()
	}
	return l
}

func (p *linePool) newLine() *line {
	l := &line{}
	l.ctx, l.stop = context.WithCancel(context.Background())
	l.client = &fasthttp.HostClient{
		Addr: p.address, IsTLS: p.isTLS, Name: userAgent, Dial: l.dial,
		MaxConns: 1, MaxIdemponentCallAttempts: 1, MaxIdleConnDuration: idleConnectionLife,
		StreamResponseBody: true, DisablePathNormalizing: true, SecureErrorLogMessage: true,
		ReadBufferSize: 16 << 10,
	}
	return l
}

func (p *linePool) put(l *line) {
	p.mu.Lock()
	keep := l.ctx.Err() == nil && len(p.idle) < maxIdleLines
	if keep {
		p.idle = append(p.idle, l)
	}
	p.mu.Unlock()
	if !keep {
		l.client.CloseIdleConnections()
		l.stop()
	}
}
