package bankr

import (
	"bufio"
	"errors"
	"net"
	"os"
	"slices"
	"sync"
	"time"
)

const (
	maxIdleLines = 256
	// readBufferBytes also bounds the headers of an answer.
	readBufferBytes = 16 << 10
)

// line is one connection to the gateway. fasthttp's client can neither cancel a
// request nor say how much of an answer has arrived, so only its headers are used.
type line struct {
	socket socket
	// conn is the socket, or TLS over it.
	conn      net.Conn
	in        *bufio.Reader
	idleSince time.Time
}

// socket lies under TLS, so that neither of its tricks breaks the session.
type socket struct {
	*net.TCPConn
	// dry makes a read fail at once, so that only what the layers above hold is read.
	dry bool
	// nudged runs, in the reader's goroutine, when a read has been interrupted.
	nudged func()
}

func (s *socket) Read(p []byte) (int, error) {
	if s.dry {
		return 0, os.ErrDeadlineExceeded
	}
	for {
		n, err := s.TCPConn.Read(p)
		if err == nil || !errors.Is(err, os.ErrDeadlineExceeded) {
			return n, err
		}
		if err := s.SetReadDeadline(time.Time{}); err != nil {
			return 0, err
		}
		if s.nudged != nil {
			s.nudged()
		}
	}
}

// arrived returns what can be read without waiting. If that is no more than
// seen bytes, it first takes in a record that TLS may hold.
func (l *line) arrived(seen int) []byte {
	if l.in.Buffered() <= seen && l.conn != net.Conn(&l.socket) {
		l.socket.dry = true
		_, _ = l.in.Peek(seen + 1) // the next read meets any real error again
		l.socket.dry = false
	}
	buffered, _ := l.in.Peek(l.in.Buffered())
	return buffered
}

func (l *line) close() { _ = l.socket.Close() }

// idleLines reuses the most recent line first, so that spare ones grow old.
type idleLines struct {
	mu    sync.Mutex
	lines []*line
	// reaping is set while a timer runs that closes the old ones.
	reaping bool
}

// take returns nil if there is none. A request is never sent twice, so a
// connection that Bankr closed while it lay idle has to be noticed here.
func (p *idleLines) take() *line {
	for {
		p.mu.Lock()
		last := len(p.lines) - 1
		if last < 0 {
			p.mu.Unlock()
			return nil
		}
		l := p.lines[last]
		p.lines = slices.Delete(p.lines, last, last+1)
		p.mu.Unlock()
		if quiet(l.socket.TCPConn) {
			return l
		}
		l.close()
	}
}

func (p *idleLines) put(l *line) {
	l.idleSince = time.Now()
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.lines) == maxIdleLines {
		l.close()
		return
	}
	p.lines = append(p.lines, l)
	if !p.reaping {
		p.reaping = true
		time.AfterFunc(idleConnectionLife, p.reap)
	}
}

func (p *idleLines) reap() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.lines) > 0 && time.Since(p.lines[0].idleSince) >= idleConnectionLife {
		p.lines[0].close()
		p.lines = slices.Delete(p.lines, 0, 1)
	}
	p.reaping = len(p.lines) > 0
	if p.reaping {
		time.AfterFunc(time.Until(p.lines[0].idleSince.Add(idleConnectionLife)), p.reap)
	}
}
