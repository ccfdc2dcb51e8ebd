package shroud

import (
	"bytes"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/proxy"
)

// An answer up to this size is read whole, so that a failure halfway can still
// be told as an error. A larger one is passed on as it arrives.
const wholeAnswerBytes = 64 << 10

var answerBuffers = sync.Pool{New: func() any { return new([wholeAnswerBytes]byte) }}

// relay sends the request, once, and hands Bankr's answer to the client.
func (s *Shroud) relay(c *fiber.Ctx, route Route, p prompt, access proxy.OpenCall, started time.Time) error {
	c.Set("X-Shroud-Key-Source", string(access.Route.Source))
	if access.Route.LeaseID != "" {
		c.Set("X-Shroud-Lease-Id", access.Route.LeaseID)
	}
	call := s.begin(c, access, newMeter(route.format, p), started)
	target := fillRequest(call.exchange.Request, c.Request(), route, p.body)
	if err := call.exchange.Send(target, access.Route.Key, access.Route.Mask); err != nil {
		call.meter.billable = bankr.AsError(err).Sent
		return call.fail(c, err)
	}
	status := call.exchange.Status()
	call.meter.billable = status/100 == 2
	copyAnswerHeaders(&c.Response().Header, call.exchange)
	c.Status(status)

	kind := c.Response().Header.ContentType()
	if bytes.HasPrefix(kind, []byte("text/event-stream")) || p.streamed && call.meter.billable && !bytes.Contains(kind, []byte("json")) {
		c.Set("X-Accel-Buffering", "no")
		c.Response().ImmediateHeaderFlush = true
		// SetBodyStream breaks the transfer when its reader fails; a stream
		// writer would end it as if it were whole.
		c.Response().SetBodyStream(newEventStream(call), -1)
		return nil
	}

	buffer := answerBuffers.Get().(*[wholeAnswerBytes]byte)
	defer answerBuffers.Put(buffer)
	for n := 0; n < len(buffer); {
		read, err := call.Read(buffer[n:])
		if n += read; errors.Is(err, io.EOF) {
			call.meter.readAnswer(buffer[:n])
			c.Response().SetBody(buffer[:n])
			return call.Close()
		} else if err != nil {
			return call.fail(c, errCutOff)
		}
	}
	c.Response().SetBodyStream(&largeAnswer{call: call, source: io.MultiReader(bytes.NewReader(bytes.Clone(buffer[:])), call)}, -1)
	return nil
}

var errCutOff = fault.New(fault.Upstream, "Bankr's answer was cut off; the request may have been billed, so Shroud did not repeat it")

// fail ends a call of which the client has seen nothing yet.
func (call *call) fail(c *fiber.Ctx, err error) error {
	cause := call.whyCut(err)
	_ = call.Close()
	if call.meter.billable {
		// The stock SDKs would otherwise send a billed request again by themselves.
		c.Set("X-Should-Retry", "false")
	}
	if _, explained := cause.(*fault.Error); explained { //nolint:errorlint // never wrapped
		return cause
	}
	return fault.New(fault.Upstream, "%v; Shroud never repeats a request, so try again if that is safe", cause)
}

// largeAnswer keeps only the ends of what it passes on, where usage stands.
type largeAnswer struct {
	*call
	source     io.Reader
	head, tail []byte
}

func (a *largeAnswer) Read(p []byte) (int, error) {
	const keep = 8 << 10
	n, err := a.source.Read(p)
	if len(a.head) < keep {
		a.head = append(a.head, p[:n]...)
	}
	if a.tail = append(a.tail, p[:n]...); len(a.tail) > 2*keep {
		a.tail = a.tail[:copy(a.tail, a.tail[len(a.tail)-keep:])]
	}
	if err == io.EOF {
		a.meter.readEnds(a.tail, a.head)
	}
	return n, err
}
