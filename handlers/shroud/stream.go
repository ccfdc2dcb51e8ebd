package shroud

import (
	"errors"
	"io"
	"strconv"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/handlers/shroud/internal/llm"
)

// batchBytes is the most that is read from Bankr for one write to the client.
const batchBytes = 32 << 10

// eventStream is a streamed answer on its way to the client. All the events that
// have arrived go out in one write, and none waits for another. It reads from
// Bankr only as fast as the client does.
type eventStream struct {
	*call
	events llm.Events
	// over is set once Bankr has no more to give.
	over bool
}

func newEventStream(call *call) *eventStream {
	s := &eventStream{call: call}
	call.exchange.OnNudge(s.nudged)
	return s
}

// SupportsBodyWriteTo has fasthttp call WriteTo in place of Read.
func (s *eventStream) SupportsBodyWriteTo() bool { return true }

// WriteTo frames its own chunks and writes them to the connection, whose headers
// have been flushed. fasthttp's writer would take three writes for a large one.
func (s *eventStream) WriteTo(io.Writer) (int64, error) {
	s.lastEvent.Store(s.shroud.now().UnixNano())
	for {
		readErr, err := s.relayArrived(s.send)
		if err != nil {
			return 0, err
		}
		if readErr != nil {
			return 0, s.finish(errors.Is(readErr, io.EOF))
		}
	}
}

// nudged lets a dismissed client go, and shows any other that the stream lives.
func (s *eventStream) nudged() {
	if s.letGo(s.sendError) || !s.events.Between() {
		return
	}
	if s.sendText([]byte(": keep-alive\n\n")) != nil {
		s.dismiss(errClientLeft)
	}
}

// Close reads what the client has left unread, if the usage is needed.
func (s *eventStream) Close() error {
	if !s.over && !s.meter.Ended() {
		s.readOn(func() {
			for !s.over {
				_, _ = s.relayArrived(func([]byte) error { return nil }) // without its end it is estimated
			}
		})
	}
	return s.call.Close()
}

// relayArrived holds its buffers only while it works, so that a quiet stream has none.
func (s *eventStream) relayArrived(send func(chunk []byte) error) (readErr, writeErr error) {
	s.exchange.Await()
	in := newBuffer(batchBytes)
	defer freeBuffer(in)
	n, readErr := s.Read((*in)[:batchBytes])
	s.over = readErr != nil
	out := newBuffer(sizeRoom + len(s.events.Rest()) + n + 2)
	defer freeBuffer(out)
	chunk := (*out)[:sizeRoom]
	seen := s.meter.Seen()
	s.events.Split((*in)[:n], func(event []byte, whole bool) {
		if !whole {
			s.meter.ReadPiece(event)
		} else if !s.meter.ReadEvent(event) {
			return
		}
		chunk = append(chunk, event...)
	})
	if s.meter.Seen() > seen {
		s.noteText()
	}
	s.written.Store(s.meter.Finished())
	return readErr, send(chunk)
}

// noteText counts the time in which the model was seen to write. In any other it may have been reasoning.
func (s *eventStream) noteText() {
	const longestPause = 250 * time.Millisecond
	now := time.Now()
	if !s.lastText.IsZero() {
		s.flowing += min(now.Sub(s.lastText), longestPause)
	}
	s.lastText = now
}

// sizeRoom is kept free before a chunk's data, for its size.
const sizeRoom = len("ffffffff\r\n")

func (s *eventStream) sendText(text []byte) error {
	return s.send(append(make([]byte, sizeRoom, sizeRoom+len(text)+2), text...))
}

func (s *eventStream) send(chunk []byte) error {
	if len(chunk) == sizeRoom {
		return nil
	}
	size := append(strconv.AppendInt(make([]byte, 0, sizeRoom), int64(len(chunk)-sizeRoom), 16), "\r\n"...)
	chunk = chunk[sizeRoom-len(size):]
	copy(chunk, size)
	_, err := s.client.Write(append(chunk, "\r\n"...))
	s.lastEvent.Store(s.shroud.now().UnixNano())
	return err
}

// finish ends the stream, whole or as broken as it is.
func (s *eventStream) finish(closedCleanly bool) error {
	// Half an event would run into the error that follows it.
	if rest := s.events.Rest(); closedCleanly && len(rest) > 0 && (!s.events.Between() || s.meter.ReadEvent(rest)) && (s.meter.Ended() || !s.meter.Billable) {
		if err := s.sendText(rest); err != nil {
			return err
		}
	}
	// A stream is whole if it said so, however its connection ended.
	if s.meter.Ended() || closedCleanly && (s.meter.Finished() || !s.meter.Billable) {
		s.meter.End()
		return nil
	}
	// An error event for clients that read events, then a broken transfer for all.
	cause := s.whyCut(errCutOff)
	s.failure = cause
	s.sendError(cause)
	return cause
}

func (s *eventStream) sendError(cause error) {
	if s.events.Between() {
		_ = s.sendText(errorEvent(s.meter.Format, fiber.StatusBadGateway, cause.Error())) // the client may have left
	}
}
