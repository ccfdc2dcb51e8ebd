package request

import (
	"bytes"
	"errors"
	"io"
	"os"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/services/fault"
)

// Body reads the body, within the limit for a known or an unknown caller.
func Body(c *fiber.Ctx) (body []byte, err error) {
	if Caller(c).ID == "" {
		return readBody(c, MaxPublicBody)
	}
	guard, ok := c.Locals(guardKey{}).(BodyGuard)
	if !ok {
		return readBody(c, MaxBody)
	}
	err = guard(func() (err error) {
		body, err = readBody(c, MaxBody)
		return err
	})
	if confirmation := Caller(c).Confirmation; confirmation != nil {
		confirmation.Body = body
	}
	return body, err
}

// BodyGuard surrounds the reading of a known caller's body.
type BodyGuard func(read func() error) error

// GuardBody sets the request's BodyGuard.
func GuardBody(c *fiber.Ctx, guard BodyGuard) { c.Locals(guardKey{}, guard) }

// readBody reads at most limit bytes. The server streams bodies, so that
// nothing large is held before a handler has decided to want it.
func readBody(c *fiber.Ctx, limit int) ([]byte, error) {
	if c.Request().Header.ContentLength() > limit {
		return nil, tooLarge(limit)
	}
	return io.ReadAll(Stream(c, limit))
}

func tooLarge(limit int) error {
	return fault.New(fault.TooLarge, "the body is larger than the limit of %d bytes; send less", limit)
}

// BodyStream is a request's body as it arrives. Its errors are fit for the caller.
type BodyStream struct {
	c           *fiber.Ctx
	source      io.Reader
	read, limit int
}

// Stream reads a body of at most limit bytes.
func Stream(c *fiber.Ctx, limit int) *BodyStream {
	source := c.Context().RequestBodyStream()
	if source == nil {
		source = bytes.NewReader(c.Request().Body())
	}
	return &BodyStream{c: c, source: source, limit: limit}
}

func (s *BodyStream) Read(p []byte) (int, error) {
	n, err := s.source.Read(p)
	switch s.read += n; {
	case s.read > s.limit:
		return n, tooLarge(s.limit)
	case err == io.EOF && s.read >= s.c.Request().Header.ContentLength():
		if mayBeUnread(s.c) {
			s.c.Locals(readKey{}, true)
		}
		return n, io.EOF
	case errors.Is(err, os.ErrDeadlineExceeded):
		return n, fault.New(fault.Invalid, "the body did not arrive in time; send it faster")
	case err != nil:
		return n, fault.New(fault.Invalid, "the body was cut short or badly framed; send it again")
	}
	return n, nil
}

type readKey struct{}

// mayBeUnread is false for a body that the server has read with the headers.
func mayBeUnread(c *fiber.Ctx) bool {
	const readAhead, chunked = 8 << 10, -1
	length := c.Request().Header.ContentLength()
	return length > readAhead || length == chunked
}

// CloseIfUnread ends the connection after this answer if some of the body is
// still on its way, and tells the client, whose next request would else break.
func CloseIfUnread(c *fiber.Ctx) {
	if mayBeUnread(c) && c.Locals(readKey{}) == nil {
		c.Context().SetConnectionClose()
	}
}
