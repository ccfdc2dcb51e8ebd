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
	errNotJoined = fault.New(fault.Unavailable, "this Shroud node has not joined its vault; its log says why").RetryIn(time.Second)
	errSilent    = fault.New(fault.Unavailable, "this Shroud node gets no answer from its vault; try again shortly").RetryIn(time.Second)
)

// vault is the node's end of the link.
type vault struct {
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

func newVault(config Config) (v *vault, err error) {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConns, transport.MaxIdleConnsPerHost, transport.IdleConnTimeout = 256, 256, 30*time.Second
	v = &vault{Config: config, http: &http.Client{Transport: transport, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}}
	v.revive()
	v.stop(errNotJoined)
	v.silence = time.AfterFunc(v.Timing.MaxSilence, func() { v.halt(errSilent) })
	v.inbox, err = keyring.NewInbox()
	return v, err
}

func (v *vault) alive() context.Context { return *v.living.Load() }

func (v *vault) revive() {
	ctx, stop := context.WithCancelCause(context.Background())
	v.stop = stop
	v.living.Store(&ctx)
}

func (v *vault) heard() {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.silence.Reset(v.Timing.MaxSilence); v.alive().Err() != nil {
		v.revive()
		v.Log.Info("the vault answers, and this node is serving")
	}
}

func (v *vault) halt(cause error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.alive().Err() == nil {
		v.Log.Warn("this node refuses new calls and cuts open ones", "error", cause)
	}
	v.stop(cause)
}

func (v *vault) close() {
	v.silence.Stop()
	v.http.CloseIdleConnections()
}

// refused is an answer that is not sealed, and so proves nothing. It can only make the node stop or join again.
type refused struct {
	status int
	detail string
}

func (r *refused) Error() string {
	return fmt.Sprintf("the vault answered %d: %.400s", r.status, r.detail)
}

func statusOf(err error) int {
	if r, ok := errors.AsType[*refused](err); ok {
		return r.status
	}
	return 0
}

// send joins first if it must. A message whose session was over was not carried out, and is sent again.
func (v *vault) send(ctx context.Context, kind link.Kind, message, answer any) error {
	plain, err := json.Marshal(message)
	if err != nil {
		return err
	}
	s := v.current.Load()
	if s != nil {
		if err = v.exchange(ctx, s, kind, plain, answer); statusOf(err) != http.StatusUnauthorized {
			return err
		}
	}
	select {
	case joined := <-v.renew(s):
		if joined.Err != nil {
			return joined.Err
		}
		if s = v.current.Load(); s == nil {
			return link.ErrDeleted
		}
		return v.exchange(ctx, s, kind, plain, answer)
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (v *vault) exchange(ctx context.Context, s *session, kind link.Kind, plain []byte, answer any) error {
	serial := v.serial.Add(1)
	header := http.Header{"Content-Type": {"application/octet-stream"}, link.PassHeader: {s.Pass}, link.SerialHeader: {strconv.FormatUint(serial, 10)}}
	sealed, err := v.post(ctx, kind, header, s.box.Seal(plain, link.ToVault(kind, serial)))
	if statusOf(err) == http.StatusForbidden {
		v.halt(link.ErrDeleted)
		// Joining again puts the vault's reason in the log, and slows down.
		v.current.CompareAndSwap(s, nil)
	}
	if err != nil {
		return err
	}
	if plain, err = s.box.Open(sealed, link.ToNode(kind, serial)); err != nil {
		return errors.New("the answer is not the vault's to this message")
	}
	v.heard()
	return json.Unmarshal(plain, answer)
}

func (v *vault) post(ctx context.Context, kind link.Kind, header http.Header, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, v.Vault+link.Path+string(kind), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header = header
	response, err := v.http.Do(request)
	if err != nil {
		return nil, fmt.Errorf("the vault in KEYVEND_URL cannot be reached: %w", err)
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(io.LimitReader(response.Body, link.MaxBatchBytes))
	if response.StatusCode != http.StatusOK {
		return nil, &refused{response.StatusCode, cmp.Or(gjson.GetBytes(answer, "detail").Str, "it does not answer as a Keyvend vault does; check KEYVEND_URL")}
	}
	return answer, err
}
