package bankr

import (
	"compress/gzip"
	"compress/zlib"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/zstd"
	"github.com/valyala/fasthttp"

	"github.com/keyvend/keyvend/services/secret"
)

const (
	userAgent          = "keyvend"
	idleConnectionLife = 30 * time.Second
	// A body up to this size goes out in one write with its headers.
	joinedBodyBytes = 16 << 10
)

// Gateway sends requests to one of Bankr's hosts, each at most once.
type Gateway struct {
	address  *url.URL
	prefix   string
	sessions tls.ClientSessionCache
	idle     idleLines
	// roots is set on a Gateway that takes nothing from its machine.
	roots *x509.CertPool
}

// NewGateway makes a Gateway that reaches no other host than address.
func NewGateway(address *url.URL) *Gateway {
	return &Gateway{address: address, prefix: strings.TrimRight(address.EscapedPath(), "/"), sessions: tls.NewLRUClientSessionCache(4)}
}

// Address is what it was made with.
func (g *Gateway) Address() string { return g.address.String() }

// Exchange is one request and its answer. Fill Header, Send it, Read the answer,
// and Close it. Cancel and Nudge may be called from any goroutine.
type Exchange struct {
	Header fasthttp.RequestHeader

	gateway *Gateway
	answer  fasthttp.ResponseHeader
	body    body
	// plain is set unless the answer is compressed.
	plain  bool
	masked maskedReader
	nudged func()

	mu        sync.Mutex
	line      *line
	cancelled bool
	stopDial  context.CancelFunc
}

var exchanges = sync.Pool{New: func() any { return new(Exchange) }}

// Begin prepares an Exchange.
func (g *Gateway) Begin() *Exchange {
	e := exchanges.Get().(*Exchange)
	e.gateway = g
	return e
}

// Send adds the key, and returns when the answer's headers have arrived. It
// calls sent as soon as it no longer needs the body, which may be minutes sooner.
func (e *Exchange) Send(pathAndQuery string, key secret.Value, mask Mask, body []byte, sent func()) error {
	if err := e.connect(); err != nil {
		sent()
		return transportError(err, false, key)
	}
	writeErr := e.write(pathAndQuery, key, body)
	sent()
	// A refusal may have come, and closed the connection, before the body was through.
	if err := e.readHeader(); err != nil {
		return transportError(err, true, key)
	} else if writeErr != nil {
		e.answer.SetConnectionClose()
	}
	length := e.answer.ContentLength()
	if status := e.Status(); status == http.StatusNoContent || status == http.StatusNotModified {
		length = 0
	}
	e.body = newBody(e.line, length)
	decoded, err := decode(&e.body, string(e.answer.ContentEncoding()))
	if err != nil {
		return &Error{Message: "Bankr's answer is compressed in a way that cannot be read", Sent: true}
	}
	e.plain = decoded == io.Reader(&e.body)
	e.masked = maskedReader{source: decoded, mask: mask}
	return nil
}

func (e *Exchange) connect() (err error) {
	l := e.gateway.idle.take()
	if l == nil {
		ctx, stop := context.WithCancel(context.Background())
		defer stop()
		e.mu.Lock()
		e.stopDial = stop
		if e.cancelled {
			stop()
		}
		e.mu.Unlock()
		if l, err = e.gateway.dial(ctx); err != nil {
			return err
		}
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.line, l.socket.nudged = l, e.nudged
	if e.cancelled {
		return context.Canceled
	}
	return nil
}

func (e *Exchange) write(pathAndQuery string, key secret.Value, body []byte) error {
	h, address := &e.Header, e.gateway.address
	h.SetRequestURI(e.gateway.prefix + pathAndQuery)
	h.SetHost(address.Host)
	h.SetUserAgent(userAgent)
	h.Set("X-API-Key", key.Reveal())
	h.Set(fasthttp.HeaderAcceptEncoding, "identity")
	if address.User != nil {
		h.Set(fasthttp.HeaderAuthorization, basicAuth(address.User))
	}
	h.SetNoDefaultContentType(true)
	if !h.IsGet() {
		h.SetContentLength(len(body))
	}
	head := heads.Get().(*[]byte)
	defer heads.Put(head)
	*head = h.AppendBytes((*head)[:0])
	if len(body) <= joinedBodyBytes {
		*head, body = append(*head, body...), nil
	}
	_, err := e.line.conn.Write(*head)
	if err == nil && body != nil {
		_, err = e.line.conn.Write(body)
	}
	return err
}

var heads = sync.Pool{New: func() any { return new([]byte) }}

func (e *Exchange) readHeader() error {
	const maxInterim = 10
	for range maxInterim {
		if err := e.answer.Read(e.line.in); err != nil || e.Status() >= http.StatusOK {
			e.answer.SetNoDefaultContentType(true)
			return err
		}
	}
	return errFraming
}

func decode(body io.Reader, encoding string) (io.Reader, error) {
	switch strings.ToLower(encoding) {
	case "", "identity":
		return body, nil
	case "gzip", "x-gzip":
		return gzip.NewReader(body)
	case "deflate":
		return zlib.NewReader(body)
	case "br":
		return brotli.NewReader(body), nil
	case "zstd":
		return zstd.NewReader(body, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(8<<20))
	}
	return nil, errors.ErrUnsupported
}

// Status is the answer's HTTP status.
func (e *Exchange) Status() int { return e.answer.StatusCode() }

// Headers visits the answer's headers that wanted picks, with the key masked.
func (e *Exchange) Headers(wanted func(name []byte) bool, visit func(name, value []byte)) {
	for name, value := range e.answer.All() {
		if wanted(name) {
			e.masked.mask.Apply(value)
			visit(name, value)
		}
	}
}

// Read returns as much of the answer as has arrived, decoded and with the key masked.
func (e *Exchange) Read(p []byte) (int, error) { return e.masked.Read(p) }

// Await returns when there is probably something to Read, so that a quiet
// stream need hold no buffer.
func (e *Exchange) Await() {
	if e.plain && e.masked.safe == 0 && e.body.err == nil {
		if _, err := e.line.in.Peek(1); err != nil {
			e.body.fail(err)
		}
	}
}

// OnNudge sets what a Send, Read or Await that waits for Bankr does when it is nudged.
func (e *Exchange) OnNudge(run func()) {
	e.nudged = run
	if e.line != nil {
		e.line.socket.nudged = run
	}
}

// Nudge interrupts the wait for Bankr, which then goes on.
func (e *Exchange) Nudge() {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.line != nil {
		_ = e.line.socket.SetReadDeadline(time.Unix(1, 0))
	}
}

// Cancel breaks the connection, which is how Bankr learns to stop.
func (e *Exchange) Cancel() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.cancelled = true
	if e.line != nil {
		e.line.close()
	} else if e.stopDial != nil {
		e.stopDial()
	}
}

// Close ends the Exchange. No other call may follow it.
func (e *Exchange) Close() {
	if l := e.line; l != nil {
		l.socket.nudged = nil
		if e.body.err == io.EOF && e.body.framing != untilClose && !e.cancelled && !e.answer.ConnectionClose() && len(l.arrived(0)) == 0 { //nolint:errorlint // never wrapped
			e.gateway.idle.put(l)
		} else {
			l.close()
		}
	}
	e.Header.Reset()
	e.answer.Reset()
	e.body = body{}
	e.masked = maskedReader{}
	e.nudged = nil
	e.line = nil
	e.cancelled = false
	e.stopDial = nil
	exchanges.Put(e)
}
