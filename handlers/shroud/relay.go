package shroud

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/handlers/shroud/internal/llm"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/proxy/backend"
)

// An answer up to this size is read whole, so that a failure halfway can still
// be told as an error. A larger one is passed on as it arrives.
const wholeAnswerBytes = 64 << 10

// lostInTransit holds the statuses with which Bankr, or Cloudflare in front of
// it, gives up on a model that may have gone on to answer.
var lostInTransit = []int{fiber.StatusBadGateway, fiber.StatusGatewayTimeout, 520, 524}

// tooSoonToHaveRun is how soon a 502 or a 520 shows that no model was reached. An
// outage would otherwise cost each call its whole input. It stands in docs/reference/spending.md.
const tooSoonToHaveRun = 2 * time.Second

// relay sends the request, once, and hands Bankr's answer to the client.
func (call *call) relay(c *fiber.Ctx, key *backend.Key, body *body) error {
	meter := &call.meter
	c.Set("X-Shroud-Key-Source", string(key.Source))
	if key.LeaseID != "" {
		c.Set("X-Shroud-Lease-Id", key.LeaseID)
	}
	meter.Format = call.route.format
	call.exchange, call.client = key.To.Begin(), c.Context().Conn().(*watchedConn)
	call.leftAt = time.Now()
	call.exchange.OnNudge(func() { call.letGo(func(cause error) { call.answerEarly(c, cause) }) })
	call.shroud.open.add(call)
	if call.route.operation == backend.WriteWallet {
		// However quick it is, a spending rule must know whether its answer was heard.
		call.watchClient()
	}
	target := call.target + fillRequest(&call.exchange.Header, c.Request(), call.route)
	sent := func() {
		call.sent.Store(true)
		body.release()
	}
	if err := call.exchange.Send(target, key.Value, key.Mask, body.bytes, sent); err != nil {
		meter.Billable = bankr.AsError(err).Sent
		call.write = payments.Unanswered(meter.Billable)
		return call.fail(c, err)
	}
	status := call.exchange.Status()
	call.status, meter.Billable = status, status/100 == 2
	call.write = models.WriteResult{Outcome: models.OutcomeUnknown, AnswerStatus: status}
	call.exchange.Headers(passesBack, c.Response().Header.AddBytesKV)
	c.Status(status)
	if !meter.Billable {
		call.noteFailure(c, status)
	}
	if by := bytes.TrimSpace(c.Response().Header.Peek("X-Model-Replacement")); len(by) > 0 && status/100 == 2 && call.route.operation == backend.CallModel {
		if err := call.backendCall.ModelReplaced(c.UserContext(), string(by)); err != nil {
			return call.fail(c, err)
		}
	}
	if call.route.Path == modelsPath && meter.Billable && call.agent.FiltersModels() {
		return call.relayModels(c)
	}

	kind := c.Response().Header.ContentType()
	streams := bytes.HasPrefix(kind, []byte("text/event-stream")) || meter.Prompt.Streamed && status/100 == 2 && !bytes.Contains(kind, []byte("json"))
	if streams && !call.route.operation.OnAPIHost() {
		c.Set("X-Accel-Buffering", "no")
		c.Response().ImmediateHeaderFlush = true
		// SetBodyStream breaks the transfer when its reader fails; a stream
		// writer would end it as if it were whole.
		c.Response().SetBodyStream(newEventStream(call), -1)
		return nil
	}
	return call.relayWhole(c)
}

// answerEarly writes an error to the client now, since the handler goes on to read Bankr's answer.
func (call *call) answerEarly(c *fiber.Ctx, cause error) {
	call.answeredEarly = cause
	noRetry(c)
	c.Response().SetConnectionClose()
	if c.App().ErrorHandler(c, cause) == nil {
		_, _ = c.Response().WriteTo(call.client) // it may have left
	}
}

// noteFailure keeps the stock SDKs from paying for a request twice, and from
// sleeping for hours in silence.
func (call *call) noteFailure(c *fiber.Ctx, status int) {
	lost := call.route.format != llm.Unmetered && slices.Contains(lostInTransit, status)
	timedOut := status == fiber.StatusGatewayTimeout || status == 524
	if lost && (timedOut || time.Since(call.leftAt) >= tooSoonToHaveRun) {
		call.meter.Lost()
	}
	if lost || bankr.ParseRetryAfter(string(c.Response().Header.Peek(fiber.HeaderRetryAfter))) > longWait {
		noRetry(c)
	}
}

func (call *call) relayWhole(c *fiber.Ctx) error {
	pooled := newBuffer(wholeAnswerBytes)
	defer freeBuffer(pooled)
	buffer := (*pooled)[:wholeAnswerBytes]
	for n := 0; n < len(buffer); {
		read, err := call.Read(buffer[n:])
		n += read
		if errors.Is(err, io.EOF) {
			call.meter.ReadAnswer(n, buffer[:n])
			if call.route.operation == backend.WriteWallet {
				call.write = payments.ReadOutcome(call.route.Path, call.status, buffer[:n])
				if call.client.isClosed() {
					call.clientLeft()
				}
			}
			c.Response().SetBody(buffer[:n])
			return call.Close()
		} else if err != nil {
			return call.fail(c, errCutOff)
		}
	}
	call.exchange.OnNudge(func() { call.letGo(nil) })
	c.Response().SetBodyStream(&largeAnswer{call: call, source: io.MultiReader(bytes.NewReader(bytes.Clone(buffer)), call)}, -1)
	return nil
}

var errCutOff = fault.New(fault.Upstream, "Bankr's answer was cut off; the request may have been billed, so Shroud did not repeat it")

// fail ends a call of which the client has seen nothing yet.
func (call *call) fail(c *fiber.Ctx, err error) error {
	cause := call.whyCut(err)
	if _, explained := cause.(*fault.Error); !explained { //nolint:errorlint // never wrapped
		cause = fault.New(fault.Upstream, "%v; Shroud never repeats a request, so try again if that is safe", cause)
	}
	if call.route.operation == backend.WriteWallet && call.write.Outcome == models.OutcomeUnknown {
		cause = payments.WarnOfUnknownOutcome(cause)
	}
	call.status, call.failure = fault.Status(cause), cause
	_ = call.Close()
	if call.meter.Billable {
		noRetry(c)
	}
	return cause
}

// largeAnswer keeps only the ends of what it passes on, where usage stands.
type largeAnswer struct {
	*call
	source     io.Reader
	head, tail []byte
	size       int
	// over is set once Bankr has no more to give.
	over bool
}

// Close reads what the client has left unread, if the usage is needed.
func (a *largeAnswer) Close() error {
	if !a.over {
		a.readOn(func() { _, _ = io.Copy(io.Discard, a) }) // without its end it is estimated
	}
	return a.call.Close()
}

func (a *largeAnswer) Read(p []byte) (int, error) {
	const keep = 8 << 10
	n, err := a.source.Read(p)
	a.size += n
	a.over = err != nil
	if len(a.head) < keep {
		a.head = append(a.head, p[:n]...)
	}
	a.tail = append(a.tail, p[:n]...)
	if len(a.tail) > 2*keep {
		a.tail = a.tail[:copy(a.tail, a.tail[len(a.tail)-keep:])]
	}
	if err == io.EOF {
		a.meter.ReadAnswer(a.size, a.tail, a.head)
	}
	return n, err
}
