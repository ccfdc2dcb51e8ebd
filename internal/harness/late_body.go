package harness

import (
	"io"
	"strings"
	"time"
)

// Late sends a request's headers at once, and its body only when the returned
// function is called.
func (a Actor) Late(method, path, body string) (finish func() Answer) {
	request := a.Request(method, path, "")
	held, release := io.Pipe()
	request.Body = held
	request.GetBody = nil
	request.ContentLength = -1
	answer := make(chan Answer, 1)
	go func() { answer <- a.Send(request) }()
	// The write returns once the client is sending the body. Nothing shows that the
	// server has read the headers, so it is given a moment.
	_, _ = io.WriteString(release, body[:1])
	time.Sleep(100 * time.Millisecond)
	return func() Answer {
		_, _ = io.Copy(release, strings.NewReader(body[1:]))
		_ = release.Close()
		return Receive(a.w.T, "the late request is answered", answer)
	}
}
