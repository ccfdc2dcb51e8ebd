package shroud

import (
	"context"
	"errors"
	"net"
	"os"
	"time"

	"github.com/keyvend/keyvend/services/proxy/backend"
)

// Listener wraps the server's listener, so that Shroud can see a client leave.
// fasthttp itself notices only when a write fails.
func Listener(inner net.Listener) net.Listener { return listener{inner} }

type listener struct{ net.Listener }

func (l listener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &watchedConn{Conn: conn}, nil
}

// watchedConn can be read ahead of the server, which gets those bytes later.
type watchedConn struct {
	net.Conn
	ahead []byte
}

func (c *watchedConn) Read(p []byte) (int, error) {
	if len(c.ahead) == 0 {
		return c.Conn.Read(p)
	}
	n := copy(p, c.ahead)
	c.ahead = c.ahead[n:]
	return n, nil
}

// watch calls left if the client closes the connection. The server must not
// read until stop has returned.
func (c *watchedConn) watch(left func()) (stop func()) {
	const maxAhead = 4 << 10
	done := make(chan struct{})
	_ = c.SetReadDeadline(time.Time{})
	go func() {
		defer close(done)
		buffer := make([]byte, 64)
		for len(c.ahead) < maxAhead {
			n, err := c.Conn.Read(buffer)
			c.ahead = append(c.ahead, buffer[:n]...)
			if err != nil {
				if !errors.Is(err, os.ErrDeadlineExceeded) {
					left()
				}
				return
			}
		}
	}()
	return func() {
		_ = c.SetReadDeadline(time.Unix(1, 0))
		<-done
		_ = c.SetReadDeadline(time.Time{})
	}
}

// waitWatch tells a call that waits when it is no longer wanted. It starts at its first use.
type waitWatch struct {
	serving context.Context
	client  *watchedConn
	ctx     context.Context
	cancel  context.CancelCauseFunc
	stop    func()
}

// wanted is up to date when it returns, since an approval may be used up on its word.
func (w *waitWatch) wanted() context.Context {
	if w.ctx == nil {
		w.ctx, w.cancel = context.WithCancelCause(w.serving)
		w.stop = w.client.watch(w.clientLeft)
	}
	if w.client.isClosed() {
		w.clientLeft()
	}
	return w.ctx
}

func (w *waitWatch) clientLeft() { w.cancel(backend.ErrLeftWaiting) }

func (w *waitWatch) end() {
	if w.stop != nil {
		w.stop()
		w.cancel(nil)
	}
}
