package llm

import "bytes"

// An event larger than this is passed on in pieces.
const maxEventBytes = 1 << 20

// Events cuts server-sent events apart, leaving every byte as it was.
type Events struct {
	// pending is the start of an event whose end has not come.
	pending  []byte
	inPieces bool
}

// Between reports whether all that has been given out ends with an event.
func (e *Events) Between() bool { return !e.inPieces }

// Rest is what has come since the last event.
func (e *Events) Rest() []byte { return e.pending }

// Split takes the stream's next bytes, and visits each event that they complete.
// whole is false for a piece of an oversized event.
func (e *Events) Split(data []byte, visit func(event []byte, whole bool)) {
	searched := max(len(e.pending)-2, 0)
	if len(e.pending) > 0 {
		e.pending = append(e.pending, data...)
		data = e.pending
	}
	onlyNewlines := bytes.IndexByte(data[searched:], '\r') < 0
	for ; len(data) > 0; searched = 0 {
		end := eventEnd(data, searched, onlyNewlines, e.inPieces)
		if end == 0 {
			break
		}
		whole := !e.inPieces
		e.inPieces = false
		visit(data[:end], whole)
		data = data[end:]
	}
	if len(data) >= maxEventBytes {
		// The last bytes stay behind, in case they are half of the event's end.
		e.inPieces = true
		visit(data[:len(data)-2], false)
		data = data[len(data)-2:]
	}
	switch {
	case len(data) == 0:
		e.pending = nil
	case len(data) != len(e.pending) || &data[0] != &e.pending[0]:
		e.pending = append(e.pending[:0], data...)
	}
}

// eventEnd finds the blank line that ends an event, or returns 0. A comment,
// which servers send to keep a connection alive, ends with its own line, and so
// does a blank line after it.
func eventEnd(data []byte, from int, onlyNewlines, midway bool) int {
	for i := from; i < len(data); i++ {
		if onlyNewlines {
			jump := bytes.IndexByte(data[i:], '\n')
			if jump < 0 {
				return 0
			}
			i += jump
		}
		switch rest := data[i:]; {
		case rest[0] != '\n' && rest[0] != '\r':
		case rest[0] == '\n' && !midway && (data[0] == ':' || i == 0 || i == 1 && data[0] == '\r'):
			return i + 1
		case len(rest) > 1 && rest[1] == rest[0]:
			return i + 2
		case bytes.HasPrefix(rest, []byte("\n\r\n")):
			return i + 3
		}
	}
	return 0
}

// eventData joins an event's data lines.
func eventData(event []byte) (data []byte) {
	for len(event) > 0 {
		end := bytes.IndexByte(event, '\n')
		if end < 0 {
			end = len(event)
		}
		if sooner := bytes.IndexByte(event[:end], '\r'); sooner >= 0 {
			end = sooner
		}
		if value, ok := bytes.CutPrefix(event[:end], []byte("data:")); ok && data == nil {
			data = value[:len(value):len(value)]
		} else if ok {
			data = append(append(data, '\n'), value...)
		}
		event = event[min(end+1, len(event)):]
		if len(event) == 1 {
			break
		}
	}
	return bytes.TrimSpace(data)
}
