package shroud

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"io"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/keyvend/keyvend/handlers/shroud/internal/llm"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/fault"
)

// Each limit stands in docs/reference/limits.md.
const (
	maxBody    = 32 << 20
	maxAPIBody = 1 << 20
	uploadTime = 5 * time.Minute
	// maxZstdWindow is what the standard allows in HTTP.
	maxZstdWindow = 8 << 20
)

// body is a request's body, with its share of the memory.
type body struct {
	bytes []byte
	limit int

	memory         *memory
	agentID, orgID string
	buffer         *[]byte
	taken          int
}

func (b *body) tooLarge() error {
	return fault.New(fault.TooLarge, "the body is larger than the limit of %d bytes, counted without compression; send less", b.limit)
}

func (b *body) take(size int) error {
	err := b.memory.take(b.agentID, b.orgID, size)
	if err == nil {
		b.taken += size
	}
	return err
}

// release may be called again.
func (b *body) release() {
	if b.buffer != nil {
		freeBuffer(b.buffer)
	}
	if b.taken > 0 {
		b.memory.give(b.agentID, b.orgID, b.taken)
	}
	b.bytes, b.buffer, b.taken = nil, nil, 0
}

// grow makes room for size bytes, one more to find the end by, and Shroud's edits.
func (b *body) grow(size int) error {
	size += 1 + llm.EditRoom
	if err := b.take(bufferSize(size)); err != nil {
		return err
	}
	old := b.buffer
	b.buffer = newBuffer(size)
	b.bytes = append(*b.buffer, b.bytes...)
	if old != nil {
		b.memory.give(b.agentID, b.orgID, cap(*old))
		b.taken -= cap(*old)
		freeBuffer(old)
	}
	return nil
}

func (b *body) read(c *fiber.Ctx) error {
	declared := c.Request().Header.ContentLength()
	if declared > b.limit {
		return b.tooLarge()
	}
	if declared < 0 || declared > request.MaxPublicBody {
		_ = c.Context().Conn().SetReadDeadline(time.Now().Add(uploadTime))
	}
	source := request.Stream(c, b.limit)
	decoded, err := b.decoder(source, c.Request().Header.ContentEncoding())
	if err != nil {
		return err
	}
	size := declared
	if size < 0 || decoded != io.Reader(source) {
		size = min(max(4*declared, 32<<10), modestBytes/2)
	}
	for err = b.grow(size); err == nil; {
		var n int
		n, err = decoded.Read(b.bytes[len(b.bytes):min(cap(b.bytes)-llm.EditRoom, b.limit+1)])
		b.bytes = b.bytes[:len(b.bytes)+n]
		if len(b.bytes) > b.limit {
			return b.tooLarge()
		} else if err == nil && len(b.bytes) == cap(b.bytes)-llm.EditRoom {
			err = b.grow(min(2*len(b.bytes), b.limit))
		}
	}
	if err != io.EOF { //nolint:errorlint // never wrapped
		return explain(err)
	}
	if len(bytes.TrimSpace(b.bytes)) == 0 {
		b.bytes = append(b.bytes[:0], "{}"...)
	}
	return nil
}

func explain(err error) error {
	if known, ok := errors.AsType[*fault.Error](err); ok {
		return known
	}
	return fault.New(fault.Invalid, "the body is not compressed as its Content-Encoding says, or needs a zstd window over %d MB", maxZstdWindow>>20)
}

// decoder counts what decoding takes against the memory too.
func (b *body) decoder(source io.Reader, encoding []byte) (decoded io.Reader, err error) {
	switch strings.ToLower(string(bytes.TrimSpace(encoding))) {
	case "", "identity":
		return source, nil
	case "gzip", "x-gzip":
		if err = b.take(64 << 10); err == nil {
			decoded, err = gzip.NewReader(source)
		}
	case "zstd":
		decoded, err = b.zstdDecoder(source)
	default:
		return nil, fault.New(fault.Invalid, "Content-Encoding must be gzip or zstd; or send the body as it is")
	}
	if err != nil {
		return nil, explain(err)
	}
	return decoded, nil
}

func (b *body) zstdDecoder(source io.Reader) (io.Reader, error) {
	buffered := bufio.NewReader(source)
	start, err := buffered.Peek(zstd.HeaderMaxSize)
	var frame zstd.Header
	if headerErr := frame.Decode(start); headerErr != nil {
		return nil, cmp.Or(err, headerErr)
	}
	window := frame.WindowSize
	if frame.SingleSegment {
		window = frame.FrameContentSize
	}
	window = min(max(window, zstd.MinWindowSize), maxZstdWindow)
	if err := b.take(2*int(window) + 256<<10); err != nil {
		return nil, err
	}
	// With a concurrency of one it starts no goroutine, and so needs no Close.
	return zstd.NewReader(buffered, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true), zstd.WithDecoderMaxWindow(window))
}
