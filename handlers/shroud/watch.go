package shroud

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/proxy/backend"
)

const (
	watchInterval = 400 * time.Millisecond
	// keepAliveAfter is well within the minute that load balancers commonly wait.
	keepAliveAfter = 15 * time.Second
	usageWait      = 5 * time.Second
	// maxSilence is a minute more than the ten that a quiet answer may take.
	maxSilence = 11 * time.Minute
)

var (
	errClientLeft = fault.New(fault.Invalid, "the client closed its connection")
	errSilence    = fault.New(fault.UpstreamTimeout, "nothing moved on this call for %s; try again", maxSilence)
	errStopping   = fault.New(fault.Unavailable, "Shroud is shutting down, so this call, which was waiting for its turn, was not sent; try again").RetryIn(time.Second)
	errShutdown   = fault.New(fault.Unavailable, "the server is shutting down, and cut this call, which may have been billed")
)

type openCalls struct {
	mu    sync.Mutex
	calls map[*call]struct{}
}

func (o *openCalls) add(c *call) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.calls[c] = struct{}{}
}

func (o *openCalls) remove(c *call) {
	o.mu.Lock()
	defer o.mu.Unlock()
	delete(o.calls, c)
}

func (o *openCalls) list() []*call {
	o.mu.Lock()
	defer o.mu.Unlock()
	return slices.Collect(maps.Keys(o.calls))
}

// Watch ends the calls whose client has left, whose access has ended or which
// have fallen silent. Doing it in rounds leaves a quick call with no timer, no
// goroutine and no query of its own. When ctx ends it cuts whatever is left.
func (s *Shroud) Watch(ctx context.Context) {
	for rounds := time.Tick(watchInterval); ctx.Err() == nil; {
		select {
		case <-rounds:
			s.round(ctx)
		case <-ctx.Done():
		}
	}
	// Waited for, so that their usage is counted before the last flush.
	for deadline := time.Now().Add(2 * time.Second); len(s.open.list()) > 0 && time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		for _, call := range s.open.list() {
			call.cut(errShutdown)
		}
	}
}

func (s *Shroud) round(ctx context.Context) {
	calls := slices.DeleteFunc(s.open.list(), func(c *call) bool { return time.Since(c.started) < watchInterval/4 })
	if len(calls) == 0 {
		return
	}
	backendCalls := make([]backend.Call, len(calls))
	for i, call := range calls {
		backendCalls[i] = call.backendCall
		call.watchClient()
		call.keepAlive(s.now())
		if time.Duration(call.quietRounds.Add(1))*watchInterval > maxSilence || call.overdue() {
			call.cut(errSilence)
		}
	}
	check, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	withdrawn, err := s.backend.CheckOpenCalls(check, backendCalls)
	if err != nil {
		// Nothing can be revoked while the database is down, so the calls run on.
		s.log.DebugContext(ctx, "could not check the open calls", "error", err)
		return
	}
	for i, call := range calls {
		if withdrawn[i] != nil {
			call.dismiss(withdrawn[i])
		}
	}
}
