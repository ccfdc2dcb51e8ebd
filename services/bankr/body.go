package bankr

import (
	"bytes"
	"errors"
	"io"
	"math"
	"strings"
)

// Lengths of a body, as fasthttp's header gives them.
const (
	chunked    = -1
	untilClose = -2
)

var errFraming = errors.New("the answer is badly framed")

// body is an answer's bytes without their framing. A Read returns all that has
// arrived, across any number of chunks, and waits only if that is nothing. The
// standard library's reader waits for the rest of a chunk that it has begun.
type body struct {
	line    *line
	framing int
	// left is what remains of the current chunk, or of the whole.
	left int
	next chunkPart
	err  error
}

// chunkPart is the kind of line that comes when no data is left.
type chunkPart int

const (
	chunkSize chunkPart = iota
	chunkEnd
	trailer
)

func newBody(l *line, length int) body {
	if length == untilClose {
		return body{line: l, framing: length, left: math.MaxInt}
	}
	b := body{line: l, framing: length, left: max(length, 0)}
	if length == 0 {
		b.err = io.EOF
	}
	return b
}

func (b *body) Read(p []byte) (n int, err error) {
	for n < len(p) && b.err == nil {
		if b.left == 0 {
			if !b.readLine(n == 0) {
				break
			}
			continue
		}
		if n > 0 && len(b.line.arrived(0)) == 0 {
			break
		}
		read, err := b.line.in.Read(p[n : n+min(len(p)-n, b.left)])
		n, b.left = n+read, b.left-read
		b.fail(err)
		if b.left == 0 && b.framing != chunked {
			b.err = io.EOF
		}
	}
	return n, b.err
}

func (b *body) fail(err error) {
	b.err = err
	if err == io.EOF && b.framing != untilClose { //nolint:errorlint // never wrapped
		b.err = io.ErrUnexpectedEOF
	}
}

// readLine reads one line of the chunked framing, and reports whether it could.
func (b *body) readLine(wait bool) bool {
	for seen := 0; !wait; {
		arrived := b.line.arrived(seen)
		if len(arrived) == seen {
			return false
		}
		wait, seen = bytes.IndexByte(arrived[seen:], '\n') >= 0, len(arrived)
	}
	text, err := b.line.in.ReadSlice('\n')
	b.fail(err)
	if err != nil {
		return false
	}
	text = bytes.TrimSuffix(text[:len(text)-1], []byte("\r"))
	switch {
	case b.next == trailer && len(text) == 0:
		b.err = io.EOF
	case b.next == trailer:
	case b.next == chunkEnd && len(text) == 0:
		b.next = chunkSize
	case b.next == chunkEnd:
		b.err = errFraming
	default:
		b.left, b.err = readChunkSize(text)
		if b.left == 0 {
			b.next = trailer
		} else {
			b.next = chunkEnd
		}
	}
	return true
}

func readChunkSize(text []byte) (size int, err error) {
	digits := 0
	for ; digits < len(text) && text[digits] != ';' && text[digits] != ' '; digits++ {
		value := strings.IndexByte("0123456789abcdef", text[digits]|0x20)
		if value < 0 || text[digits] < '0' || size >= 1<<27 {
			return 0, errFraming
		}
		size = size<<4 | value
	}
	if digits == 0 {
		return 0, errFraming
	}
	return size, nil
}
