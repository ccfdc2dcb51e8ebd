package bankr

import (
	"compress/gzip"
	"compress/zlib"
	"errors"
	"io"
	"net/url"
	"strings"
	"time"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/zstd"
	"github.com/valyala/fasthttp"

	"github.com/keyvend/keyvend/services/secret"
)

const (
	userAgent          = "keyvend"
	idleConnectionLife = 30 * time.Second
)

// Gateway sends requests to the LLM gateway, each at most once.
type Gateway struct {
	base  string
	lines *linePool
}

// NewGateway makes a Gateway that reaches no other host than address.
func NewGateway(address *url.URL) *Gateway {
	return &Gateway{base: strings.TrimRight(address.String(), "/"), lines: newLinePool(address)}
}

// Exchange is one request to the gateway and its answer. Fill Request, Send
// it, read Body, and Close it. Cancel may be called from any goroutine.
type Exchange struct {
	Request *fasthttp.Request
	// Body is the answer, decoded and with the key masked.
	Body io.Reader

	gateway  *Gateway
	response *fasthttp.Response
	line     *line
	masked   maskedReader
}

// Begin prepares an Exchange.
func (g *Gateway) Begin() *Exchange {
	return &Exchange{Request: fasthttp.AcquireRequest(), gateway: g, response: fasthttp.AcquireResponse(), line: g.lines.take()}
}

// Send adds the key, and returns when the answer's headers have arrived.
func (e *Exchange) Send(pathAndQuery string, key secret.Value, mask Mask) error {
	e.Request.SetRequestURI(e.gateway.base + pathAndQuery)
	e.Request.Header.Set("X-API-Key", key.Reveal())
	e.Request.Header.Set(fasthttp.HeaderAcceptEncoding, "identity")
	e.response.Header.SetNoDefaultContentType(true)
	err := e.line.client.Do(e.Request, e.response)
	// A stream may run for minutes and must not keep its prompt in memory.
	fasthttp.ReleaseRequest(e.Request)
	e.Request = nil
	if err != nil {
		return transportError(err, e.line.conn.Load() != nil, key)
	}
	body := e.response.BodyStream()
	if body == nil {
		body = strings.NewReader("")
	}
	if body, err = decode(body, string(e.response.Header.ContentEncoding())); err != nil {
		return &Error{Message: "Bankr's answer is compressed in a way that cannot be read", Sent: true}
	}
	e.masked = maskedReader{source: body, mask: mask}
	e.Body = &e.masked
	return nil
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
func (e *Exchange) Status() int { return e.response.StatusCode() }

// Headers visits the answer's headers, with the key masked in their values.
func (e *Exchange) Headers(visit func(name, value []byte)) {
	for name, value := range e.response.Header.All() {
		e.masked.mask.Apply(value)
		visit(name, value)
	}
}

// Cancel breaks the connection, which is how Bankr learns to stop.
func (e *Exchange) Cancel() { e.line.cancel() }

// Close ends the Exchange. No Cancel may follow it.
func (e *Exchange) Close() {
	if !errors.Is(e.masked.err, io.EOF) {
		e.line.cancel()
	}
	if e.Request != nil {
		fasthttp.ReleaseRequest(e.Request)
	}
	fasthttp.ReleaseResponse(e.response)
	e.gateway.lines.put(e.line)
}
