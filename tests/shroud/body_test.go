package shroud_test

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestACompressedBodyIsDecodedUnderTheSameLimit(t *testing.T) {
	w := harness.OnSQLite(t)
	g, seen := w.AgentWithLease(""), w.WatchGateway()
	for name, compressor := range map[string]func(io.Writer) io.WriteCloser{
		"GZip": func(out io.Writer) io.WriteCloser { return gzip.NewWriter(out) },
		"zstd": func(out io.Writer) io.WriteCloser {
			writer, _ := zstd.NewWriter(out, zstd.WithEncoderLevel(zstd.SpeedFastest))
			return writer
		},
	} {
		send := func(body string) harness.Answer {
			var packed strings.Builder
			writer := compressor(&packed)
			_, _ = io.WriteString(writer, body)
			require.NoError(t, writer.Close())
			return g.With("Content-Encoding", name).Post(harness.ChatPath, packed.String())
		}
		for _, body := range []string{harness.ChatBody, `{"model":"m","p":"` + strings.Repeat("x", 3<<20) + `"}`} {
			send(body).Is(200)
			require.True(t, body == string((<-seen).Body)) //nolint:testifylint // too large to print
		}
		send(strings.Repeat(" ", 32<<20+1)).Is(413)
		g.With("Content-Encoding", name).Chat().Is(400, "Content-Encoding")
	}
	g.With("Content-Encoding", "br").Chat().Is(400, "gzip or zstd")
}

// begin sends the headers of a request and a little of its body.
func begin(w *harness.World, g *harness.Agent, length string) (answered <-chan *http.Response) {
	conn, err := net.Dial("tcp", g.ShroudAddress())
	require.NoError(w.T, err)
	w.T.Cleanup(func() { _ = conn.Close() })
	fmt.Fprintf(conn, "POST %s HTTP/1.1\r\nHost: x\r\nX-Api-Key: %s\r\n%s\r\n\r\n4000\r\n%s", harness.ChatPath, g.Key, length, strings.Repeat(" ", 9000))
	answers := make(chan *http.Response, 1)
	go func() {
		if response, err := http.ReadResponse(bufio.NewReader(conn), nil); err == nil { //nolint:bodyclose // the connection is closed
			answers <- response
		}
	}()
	return answers
}

func TestARefusalDoesNotWaitForTheBodyAndSaysThatItCloses(t *testing.T) {
	w := harness.OnSQLite(t)
	for _, g := range []*harness.Agent{w.Owner.NewAgent(""), w.Owner.NewAgent(`"auto_lease":true`)} {
		for _, length := range []string{"Content-Length: 30000000", "Content-Length: 20000", "Transfer-Encoding: chunked"} {
			got := harness.Receive(t, "it is refused", begin(w, g, length)) //nolint:bodyclose // the connection is closed
			require.Equal(t, []any{401, true}, []any{got.StatusCode, got.Close}, length)
		}
	}
}

func TestLargeUploadsAreBoundedAndLeaveOtherAgentsServed(t *testing.T) {
	w := harness.OnSQLite(t)
	// Three fit for the first agent, and one more for its organisation.
	for _, admitted := range []int{3, 1} {
		g, refusals := w.AgentWithLease(""), make(chan *http.Response, 5)
		for range 5 {
			answered := begin(w, g, "Content-Length: 31000000") //nolint:bodyclose // its connection is closed
			go func() {
				select {
				case got := <-answered:
					refusals <- got
				case <-t.Context().Done():
				}
			}()
		}
		for range 5 - admitted {
			got := harness.Receive(t, "one too many is refused", refusals) //nolint:bodyclose // the connection is closed
			require.Equal(t, []any{429, "1", true}, []any{got.StatusCode, got.Header.Get("Retry-After"), got.Close})
		}
		require.Empty(t, refusals)
	}
	w.AgentWithLease("").Post(harness.ChatPath, `{"model":"m","p":"`+strings.Repeat("x", 1<<20)+`"}`).Is(200)
}
