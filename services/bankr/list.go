package bankr

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/services/bankr/shape"
)

const (
	// maxKeptKeys is fifty times what a wallet may hold.
	maxKeptKeys = 1000
	// A list may take long as a whole, since dead keys may stay in it, but it must keep coming.
	maxListSilence = 5 * time.Second
)

// ListedKey is a line of a wallet's key list. Name and CreatedAt may be zero.
type ListedKey struct {
	ID, Name  string
	CreatedAt time.Time
	// Dead is true only where the list says so outright.
	Dead bool
}

// ListKeys returns a wallet's live keys, and the dead ones that wanted picks. It
// holds one line of the list at a time. The list may be only its first page.
func (c *Client) ListKeys(ctx context.Context, wallet Wallet, wanted func(ListedKey) bool) (keys []ListedKey, err error) {
	ctx, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	silence := time.AfterFunc(maxListSilence, func() { giveUp(context.DeadlineExceeded) })
	defer silence.Stop()
	err = c.partnerStream(ctx, "list", http.MethodGet, wallet, "/api-keys", nil, func(answer io.Reader) error {
		source := &listReader{source: answer, silence: silence}
		keys, err = readList(source, wanted)
		return cmp.Or(source.broke, err)
	})
	if err != nil {
		return nil, err
	}
	return keys, nil
}

// listReader bounds each value of a list, where the whole has no bound.
type listReader struct {
	source  io.Reader
	silence *time.Timer
	// pending is what has been read since the last whole value.
	pending int
	broke   error
}

func (r *listReader) Read(p []byte) (int, error) {
	if r.pending > maxAnswerBytes {
		return 0, io.ErrShortBuffer
	}
	n, err := r.source.Read(p)
	r.pending, r.broke = r.pending+n, ignoreEOF(err)
	r.silence.Reset(maxListSilence)
	return n, err
}

func readList(source *listReader, wanted func(ListedKey) bool) (keys []ListedKey, err error) {
	decoder := json.NewDecoder(source)
	is := func(delimiter json.Delim) bool {
		token, err := decoder.Token()
		return err == nil && token == delimiter
	}
	var value json.RawMessage
	next := func() bool {
		source.pending = 0
		return decoder.Decode(&value) == nil
	}
	found := false
	for open := is('{'); open && decoder.More(); {
		if name, err := decoder.Token(); err != nil || name != "apiKeys" {
			if err != nil || !next() {
				return nil, garbled()
			}
			continue
		}
		for found = is('['); found && decoder.More(); {
			if !next() {
				return nil, garbled()
			}
			key := readListed(gjson.ParseBytes(value))
			switch {
			case !shape.IsWord(key.ID):
				return nil, garbled()
			case key.Dead && !wanted(key):
			case len(keys) == maxKeptKeys:
				return nil, &Error{Message: fmt.Sprintf("Bankr lists more than %d keys as alive", maxKeptKeys), Sent: true}
			default:
				keys = append(keys, key)
			}
		}
		if !found || !is(']') {
			return nil, garbled()
		}
	}
	if !found || !is('}') {
		return nil, garbled()
	}
	return keys, nil
}

func readListed(item gjson.Result) ListedKey {
	// Cloned and cut, so that a kept key does not keep a large line in memory.
	text := func(field string) string {
		value := item.Get(field).String()
		return strings.Clone(value[:min(len(value), 1024)])
	}
	key := ListedKey{ID: text("keyId"), Name: text("name"), Dead: item.Get("isActive").Type == gjson.False}
	key.CreatedAt, _ = time.Parse(time.RFC3339, text("createdAt")) // stays zero in any other format
	return key
}
