package harness

import (
	"cmp"
	"flag"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/keyvend/keyvend/services/proxy/remote"
)

// throughNode is set during the second round of MainOnBothShrouds.
var throughNode bool

// MainOnBothShrouds is Main with a second round, in which each call to Shroud
// goes through an attested node in place of the server's own Shroud.
func MainOnBothShrouds(m *testing.M) {
	run(func() int {
		own := m.Run()
		if flag.Lookup("test.fuzz").Value.String()+flag.Lookup("test.bench").Value.String()+flag.Lookup("test.list").Value.String() != "" {
			return own
		}
		fmt.Println("The same tests again, through a Shroud node.")
		throughNode = true
		return max(own, m.Run())
	})
}

// NotThroughANode skips the second round of a test, and says why.
func NotThroughANode(t testing.TB, why string) {
	if throughNode {
		t.Skip("not through a node: " + why)
	}
}

var shroudRoute = regexp.MustCompile(`^(/+(v1|zdr|private))*/+(chat|messages|images|models|credits|usage|responses|embeddings|wallet|agent)(/|\?|$)`)

// standIns is the Shroud nodes that stand in for a world's own Shrouds.
type standIns struct {
	mu sync.Mutex
	// nodes is by server and by the token of whoever made the agent.
	nodes map[standInFor]*Instance
	// changedAt is when a node was last given reason to ask again.
	changedAt atomic.Pointer[time.Time]
}

type standInFor struct {
	server       *Instance
	creatorToken string
}

func (f *standIns) changed() {
	if throughNode {
		f.changedAt.Store(new(time.Now()))
	}
}

// stop stops what stands in for a server's own Shroud.
func (f *standIns) stop(server *Instance) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for key, n := range f.nodes {
		if key.server == server {
			n.Stop()
		}
	}
}

func (f *standIns) note(request *http.Request) {
	if request.Method != http.MethodGet && !shroudRoute.MatchString(request.URL.Path) {
		f.changed()
	}
}

// ShroudURL is where the actor's calls to Shroud go. Through a node, it first
// waits until every change so far is sure to have reached that node.
func (a Actor) ShroudURL() string {
	server, w := a.target(), a.w
	if !throughNode || server.isNode {
		return server.URL
	}
	f, key := &w.standIns, standInFor{server, cmp.Or(a.creatorToken, w.Owner.Token)}
	f.mu.Lock()
	n, known := f.nodes[key]
	if !known {
		// A server with no API stands for a second replica.
		if server.running != nil && !server.hasAPI {
			server = w.Server
		}
		before := f.changedAt.Load()
		n = w.Joined(w.StartNode(w.As(key.creatorToken).At(server).AttestedNode()))
		f.changedAt.Store(before)
		f.nodes[key] = n
		n.startedAt = time.Now()
	}
	f.mu.Unlock()
	if at := f.changedAt.Load(); at != nil && at.After(n.startedAt) {
		time.Sleep(time.Until(at.Add(remote.DefaultTiming.LoanLife)))
	}
	return n.URL
}

// ShroudAddress is ShroudURL for a test that dials by itself.
func (a Actor) ShroudAddress() string { return strings.TrimPrefix(a.ShroudURL(), "http://") }
