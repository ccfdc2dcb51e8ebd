package remote

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tidwall/gjson"
	"golang.org/x/sync/singleflight"

	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/proxy/link"
)

var (
	errNotJoined = fault.New(fault.Unavailable, "this Shroud node has not joined its server; its log says why").RetryIn(time.Second)
	errSilent    = fault.New(fault.Unavailable, "this Shroud node gets no answer from its server; try again shortly").RetryIn(time.Second)
)

// serverLink is the node's end of the link.
type serverLink struct {
	Config
	http    *http.Client
	inbox   *keyring.Inbox
	current atomic.Pointer[session]
	// serial runs on through all sessions, so that an old one, sent again, brings no old answer back.
	serial atomic.Uint64
	// rate is set before the first session is.
	rate    atomic.Pointer[requestRate]
	joining singleflight.Group
	// failed belongs to whoever is joining.
	failed failedJoin

	mu sync.Mutex
	// living ends, with the reason, when the node must stop serving.
	living  atomic.Pointer[context.Context]
	stop    context.CancelCauseFunc
	silence *time.Timer
}

func newServerLink(config Config) (server *serverLink, err error) {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConns = 256
	transport.MaxIdleConnsPerHost = 256
	transport.IdleConnTimeout = 30 * time.Second
	server = &serverLink{Config: config, http: &http.Client{Transport: transport, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}}
	server.revive()
	server.stop(errNotJoined)
	server.silence = time.AfterFunc(server.Timing.MaxSilence, func() { server.halt(errSilent) })
	server.inbox, err = keyring.NewInbox()
	return server, err
}

func (server *serverLink) alive() context.Context { return *server.living.Load() }

func (server *serverLink) revive() {
	ctx, stop := context.WithCancelCause(context.Background())
	server.stop = stop
	server.living.Store(&ctx)
}

func (server *serverLink) noteAnswer() {
	server.mu.Lock()
	defer server.mu.Unlock()
	server.silence.Reset(server.Timing.MaxSilence)
	if server.alive().Err() != nil {
		server.revive()
		server.Log.Info("the server answers, and this node is serving")
	}
}

func (server *serverLink) halt(cause error) {
	server.mu.Lock()
	defer server.mu.Unlock()
	if server.alive().Err() == nil {
		server.Log.Warn("this node refuses new calls and cuts open ones", "error", cause)
	}
	server.stop(cause)
}

func (server *serverLink) close() {
	server.silence.Stop()
	server.http.CloseIdleConnections()
}

// unsealedRefusal is an answer that is not sealed, and so proves nothing. It can only make the node stop or join again.
type unsealedRefusal struct {
	status int
	detail string
}

func (r *unsealedRefusal) Error() string {
	return fmt.Sprintf("the server answered %d: %.400s", r.status, r.detail)
}

func statusOf(err error) int {
	if r, ok := errors.AsType[*unsealedRefusal](err); ok {
		return r.status
	}
	return 0
}

// send joins first if it must. A message whose session was over was not carried out, and is sent again.
func (server *serverLink) send(ctx context.Context, kind link.Kind, message, answer any) error {
	plain, err := json.Marshal(message)
	if err != nil {
		return err
	}
	s := server.current.Load()
	if s != nil {
		err = server.exchange(ctx, s, kind, plain, answer)
		if statusOf(err) != http.StatusUnauthorized {
			return err
		}
	}
	select {
	case joined := <-server.renew(s):
		if joined.Err != nil {
			return joined.Err
		}
		s = server.current.Load()
		if s == nil {
			return link.ErrDeleted
		}
		return server.exchange(ctx, s, kind, plain, answer)
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (server *serverLink) exchange(ctx context.Context, s *session, kind link.Kind, plain []byte, answer any) error {
	serial := server.serial.Add(1)
	header := http.Header{"Content-Type": {"application/octet-stream"}, link.SessionHeader: {s.Token}, link.SerialHeader: {strconv.FormatUint(serial, 10)}}
	sealed, err := server.post(ctx, kind, header, s.box.Seal(plain, link.ToServer(kind, serial)))
	if statusOf(err) == http.StatusForbidden {
		server.halt(link.ErrDeleted)
		// Joining again puts the server's reason in the log, and slows down.
		server.current.CompareAndSwap(s, nil)
	}
	if err != nil {
		return err
	}
	if plain, err = s.box.Open(sealed, link.ToNode(kind, serial)); err != nil {
		return errors.New("the answer is not the server's to this message")
	}
	server.noteAnswer()
	return json.Unmarshal(plain, answer)
}

func (server *serverLink) post(ctx context.Context, kind link.Kind, header http.Header, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, server.ServerURL+link.Path+string(kind), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header = header
	response, err := server.http.Do(request)
	if err != nil {
		return nil, fmt.Errorf("the server in KEYVEND_URL cannot be reached: %w", err)
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(io.LimitReader(response.Body, link.MaxBatchBytes))
	if response.StatusCode != http.StatusOK {
		return nil, &unsealedRefusal{response.StatusCode, cmp.Or(gjson.GetBytes(answer, "detail").Str, "it does not answer as a Keyvend server does; check KEYVEND_URL")}
	}
	return answer, err
}
