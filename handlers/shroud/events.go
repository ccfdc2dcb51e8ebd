package shroud

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"github.com/gofiber/fiber/v2"
)

// An event larger than this is passed on in pieces, unread.
const maxEventBytes = 1 << 20

// eventScanner cuts server-sent events apart, leaving every byte as it was.
type eventScanner struct {
	*bufio.Scanner
	// whole is false for a piece of an oversized event. unended marks the last
	// bytes of a stream that closed without a blank line.
	whole, inPieces, unended bool
	searched                 int
}

func newEventScanner(source io.Reader) *eventScanner {
	s := &eventScanner{Scanner: bufio.NewScanner(source)}
	s.Buffer(make([]byte, 1024), 2*maxEventBytes)
	s.Split(s.split)
	return s
}

func (s *eventScanner) split(data []byte, atEOF bool) (int, []byte, error) {
	end := eventEnd(data, s.searched)
	switch {
	case end > 0:
		s.whole, s.inPieces = !s.inPieces, false
	case len(data) >= maxEventBytes:
		// The last bytes stay behind, in case they are half of the event's end.
		end, s.whole, s.inPieces = len(data)-2, false, true
	case atEOF && len(data) > 0 && s.Err() == nil:
		end, s.whole, s.unended = len(data), !s.inPieces, true
	default:
		s.searched = max(len(data)-2, 0)
		return 0, nil, nil
	}
	s.searched = 0
	return end, data[:end], nil
}

// eventEnd finds the blank line that ends an event, or returns 0. A comment,
// which servers send to keep a connection alive, ends with its own line, and so
// does a blank line after it.
func eventEnd(data []byte, from int) int {
	for i := from; i < len(data); i++ {
		switch rest := data[i:]; {
		case rest[0] != '\n' && rest[0] != '\r':
		case rest[0] == '\n' && (data[0] == ':' || i == 0 || i == 1 && data[0] == '\r'):
			return i + 1
		case bytes.HasPrefix(rest, []byte("\n\n")), bytes.HasPrefix(rest, []byte("\r\r")):
			return i + 2
		case bytes.HasPrefix(rest, []byte("\n\r\n")):
			return i + 3
		}
	}
	return 0
}

// eventData joins an event's data lines.
func eventData(event []byte) (data []byte) {
	for line := range bytes.FieldsFuncSeq(event, func(r rune) bool { return r == '\n' || r == '\r' }) {
		if value, ok := bytes.CutPrefix(line, []byte("data:")); ok && data == nil {
			data = value[:len(value):len(value)]
		} else if ok {
			data = append(append(data, '\n'), value...)
		}
	}
	return bytes.TrimSpace(data)
}

// eventStream is a streamed answer on its way to the client, an event at a time.
// It reads from Bankr only as fast as the client does.
type eventStream struct {
	*call
	events *eventScanner
	unsent []byte
	err    error
}

func newEventStream(c *call) *eventStream { return &eventStream{call: c, events: newEventScanner(c)} }

// fill waits until there is something to send, or nothing more.
func (s *eventStream) fill() error {
	for len(s.unsent) == 0 {
		if s.err != nil {
			return s.err
		}
		s.advance()
	}
	return nil
}

func (s *eventStream) Read(p []byte) (int, error) {
	err := s.fill()
	n := copy(p, s.unsent)
	s.unsent = s.unsent[n:]
	return n, err
}

// SupportsBodyWriteTo spares each open stream the 4 KB that fasthttp would Read into.
func (s *eventStream) SupportsBodyWriteTo() bool { return true }

func (s *eventStream) WriteTo(client io.Writer) (total int64, err error) {
	for s.fill() == nil {
		n, err := client.Write(s.unsent)
		if total, s.unsent = total+int64(n), nil; err != nil {
			return total, err
		}
	}
	if errors.Is(s.err, io.EOF) {
		return total, nil
	}
	return total, s.err
}

func (s *eventStream) advance() {
	if s.events.Scan() {
		event := s.events.Bytes()
		forward := !s.events.whole || s.meter.readEvent(eventData(event))
		// Half an event would run into the error that follows it.
		if forward && (!s.events.unended || s.meter.ended || !s.meter.billable) {
			s.unsent = event
		}
		return
	}
	// A stream is whole if it said so, however its connection ended.
	if s.meter.ended || s.events.Err() == nil && (s.meter.finished || !s.meter.billable) {
		s.meter.ended, s.err = true, io.EOF
		return
	}
	// An error event for clients that read events, then a broken transfer for all.
	cause := s.whyCut(errCutOff)
	s.unsent, s.err = errorEvent(s.meter.format, fiber.StatusBadGateway, cause.Error()), cause
	if s.events.inPieces {
		s.unsent = nil
	}
}
