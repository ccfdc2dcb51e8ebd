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

	"github.com/keyvend/keyvend/internal/storetest"
)

var (
	// throughNode is set during the second round of MainOnBothShrouds.
	throughNode bool
	// shroudCallers has the name of each top-level test that has called Shroud.
	shroudCallers sync.Map
)

// MainOnBothShrouds is Main with a second round in the long run. The tests that
// called Shroud run again, with an attested node in place of the server's own Shroud.
func MainOnBothShrouds(m *testing.M) {
	run(func() int {
		first := m.Run()
		var names []string
		for name := range shroudCallers.Range {
			names = append(names, name.(string))
		}
		if !storetest.IsLong() || len(names) == 0 {
			return first
		}
		fmt.Println("The tests that call Shroud again, through a Shroud node.")
		throughNode = true
		runOnly(names)
		return max(first, m.Run())
	})
}

// runOnly narrows -run to these tests, and keeps what it says of subtests.
func runOnly(names []string) {
	pattern := "^(" + strings.Join(names, "|") + ")$"
	_, subtests, found := strings.Cut(flag.Lookup("test.run").Value.String(), "/")
	if found {
		pattern += "/" + subtests
	}
	setFlag("test.run", pattern)
}

// NotThroughANode skips the second round of a test, and says why.
func NotThroughANode(t testing.TB, why string) {
	if throughNode {
		t.Skip("not through a node: " + why)
	}
}

var shroudRoute = regexp.MustCompile(`^(/+(v1|zdr|private))*/+(chat|messages|images|models|credits|usage|responses|embeddings|wallet|agent)(/|\?|$)`)

// standIns is the Shroud nodes that stand in for the Shrouds of a world's servers.
type standIns struct {
	mu    sync.Mutex
	nodes map[standInFor]*Instance
	// changedAt is when a node was last given reason to ask again.
	changedAt atomic.Pointer[time.Time]
}

// standInFor names an organisation too, since a node serves only one.
type standInFor struct {
	server       *Instance
	creatorToken string
}

func (s *standIns) changed() {
	if throughNode {
		s.changedAt.Store(new(time.Now()))
	}
}

// stop stops what stands in for a server's own Shroud.
func (s *standIns) stop(server *Instance) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for key, node := range s.nodes {
		if key.server == server {
			node.Stop()
		}
	}
}

func (s *standIns) note(request *http.Request) {
	if request.Method != http.MethodGet && !shroudRoute.MatchString(request.URL.Path) {
		s.changed()
	}
}

// standIn returns the node for a server and an organisation, which it starts if need be.
func (w *World) standIn(key standInFor) *Instance {
	s := &w.standIns
	s.mu.Lock()
	defer s.mu.Unlock()
	if node, known := s.nodes[key]; known {
		return node
	}
	// A server with no API stands for a second replica.
	joins := key.server
	if joins.running != nil && !joins.hasAPI {
		joins = w.Server
	}
	// Registering a node is no change that the others have to hear of.
	before := s.changedAt.Load()
	node := w.Joined(w.StartNode(w.As(key.creatorToken).At(joins).AttestedNode()))
	s.changedAt.Store(before)
	node.startedAt = time.Now()
	s.nodes[key] = node
	return node
}

// ShroudURL is where the actor's calls to Shroud go. Through a node, it first
// waits until every change so far is sure to have reached that node.
func (a Actor) ShroudURL() string {
	w, target := a.w, a.target()
	test, _, _ := strings.Cut(w.T.Name(), "/")
	shroudCallers.Store(test, true)
	if !throughNode || target.isNode {
		return target.URL
	}
	node := w.standIn(standInFor{target, cmp.Or(a.creatorToken, w.Owner.Token)})
	changedAt := w.standIns.changedAt.Load()
	if changedAt != nil && changedAt.After(node.startedAt) {
		time.Sleep(time.Until(changedAt.Add(w.LinkTiming.LoanLife)))
	}
	return node.URL
}

// KeepOrder is for a test that reads the order of the call log, after each of
// its calls. A node's call is dated by the arrival of its report, so a slow
// report could put it behind the next call.
func (g *Agent) KeepOrder(callsSoFar int) {
	if throughNode {
		g.AwaitCalls(callsSoFar)
	}
}

// ShroudAddress is ShroudURL for a test that dials by itself.
func (a Actor) ShroudAddress() string { return strings.TrimPrefix(a.ShroudURL(), "http://") }
