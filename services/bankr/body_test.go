package bankr

import (
	"bufio"
	"errors"
	"io"
	"net/http/httputil"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"
)

func bodyOn(source io.Reader) *body {
	l := &line{in: bufio.NewReader(source)}
	l.conn = &l.socket
	return new(newBody(l, chunked))
}

func TestAReadReturnsEveryChunkThatHasArrivedAndWaitsForNoMore(t *testing.T) {
	// Any further read of the connection would fail.
	b := bodyOn(io.MultiReader(strings.NewReader("3\r\none\r\n3;x=y\r\ntwo\r\nA\r\nthr"), iotest.ErrReader(errFraming)))
	buffer := make([]byte, 100)
	n, err := b.Read(buffer)
	require.NoError(t, err)
	require.Equal(t, "onetwothr", string(buffer[:n]))
}

func FuzzChunksAreReadAsTheStandardLibraryReadsThem(f *testing.F) {
	for _, wire := range []string{"3\r\none\r\n0\r\n\r\n", "1\r\na\r\n0\r\nX: y\r\n\r\n", "3\r\non", "1\r\nab\r\n0\r\n\r\n", "-1\r\n", "fffffffffffffffff\r\n"} {
		f.Add(wire)
	}
	f.Fuzz(func(t *testing.T, wire string) {
		got, err := io.ReadAll(bodyOn(strings.NewReader(wire)))
		slowly, slowErr := io.ReadAll(bodyOn(iotest.OneByteReader(strings.NewReader(wire))))
		require.Equal(t, []any{string(got), err}, []any{string(slowly), slowErr})
		if want, wantErr := io.ReadAll(httputil.NewChunkedReader(strings.NewReader(wire))); wantErr == nil && err == nil {
			require.Equal(t, string(want), string(got))
		} else if errors.Is(wantErr, io.ErrUnexpectedEOF) {
			require.Error(t, err, "a cut answer must not look whole")
		}
	})
}
