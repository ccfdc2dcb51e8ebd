package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
)

var httpClient = &http.Client{
	Transport:     &http.Transport{MaxIdleConnsPerHost: 64, DisableCompression: true},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// actor makes requests with one credential.
type actor struct {
	w       *world
	token   string
	header  http.Header
	node    *node
	isAgent bool
}

func (w *world) as(token string) actor { return actor{w: w, token: token, header: http.Header{}} }

func (w *world) signIn(email, password string) actor {
	return w.as(w.as("").post("/v1/auth/token", `{"email":%q,"password":%q}`, email, password).is(200).text("access_token"))
}

// stranger is the owner of another organisation.
func (w *world) stranger() actor {
	return w.as(w.as("").post("/v1/auth/signup", `{"email":"%s@example.com","password":%q}`, uuid.NewString(), password).is(200).text("access_token"))
}

func (a actor) with(name, value string) actor {
	a.header = a.header.Clone()
	a.header.Set(name, value)
	return a
}

func (a actor) at(n *node) actor {
	a.node = n
	return a
}

func (a actor) request(method, path, body string) *http.Request {
	if a.node == nil {
		a.node = a.w.node
	}
	request, err := http.NewRequestWithContext(a.w.t.Context(), method, a.node.url+path, strings.NewReader(body))
	require.NoError(a.w.t, err)
	request.Header = a.header.Clone()
	if a.token != "" {
		request.Header.Set("Authorization", "Bearer "+a.token)
	}
	return request
}

// answer is a whole response. Its status is 0 if the connection failed.
type answer struct {
	t      testing.TB
	status int
	header http.Header
	body   string
	err    error
}

// do also checks the answer against the OpenAPI document.
func (a actor) do(method, path, format string, args ...any) answer {
	if len(args) > 0 {
		format = fmt.Sprintf(format, args...)
	}
	return a.send(a.request(method, path, format))
}

func (a actor) send(request *http.Request) answer {
	response, err := httpClient.Do(request)
	if err != nil {
		return answer{t: a.w.t, err: err}
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	got := answer{a.w.t, response.StatusCode, response.Header, string(body), err}
	if !a.w.unchecked && err == nil {
		checkAgainstOpenAPI(request, got)
	}
	if a.isAgent && !a.w.unchecked {
		fmt.Fprintln(&a.w.toldToAgents, got.header, got.body)
	}
	return got
}

func (a actor) get(path string) answer    { return a.do(http.MethodGet, path, "") }
func (a actor) delete(path string) answer { return a.do(http.MethodDelete, path, "") }
func (a actor) post(path, body string, args ...any) answer {
	return a.do(http.MethodPost, path, body, args...)
}

func (a actor) put(path, body string, args ...any) answer {
	return a.do(http.MethodPut, path, body, args...)
}

func (a actor) patch(path, body string, args ...any) answer {
	return a.do(http.MethodPatch, path, body, args...)
}

// is requires a status, and that the body holds each of the phrases.
func (r answer) is(status int, phrases ...string) answer {
	r.t.Helper()
	require.NoError(r.t, r.err)
	require.Equal(r.t, status, r.status, "%.600s", r.body)
	for _, phrase := range phrases {
		require.Contains(r.t, r.body, phrase)
	}
	return r
}

func (r answer) text(path string) string { return gjson.Get(r.body, path).String() }
func (r answer) number(path string) int  { return int(gjson.Get(r.body, path).Int()) }

// agent is an agent, acting with its latest token.
type agent struct {
	actor
	id, key, path, policy string
	boss                  actor
}

// newAgent takes extra fields as JSON, without the braces.
func (a actor) newAgent(fields string) *agent {
	if fields != "" {
		fields = "," + fields
	}
	made := a.post("/v1/agents", `{"name":"agent-%s"%s}`, uuid.NewString()[:8], fields).is(201)
	g := &agent{actor: a.w.as(""), id: made.text("agent.id"), key: made.text("api_key"), boss: a}
	g.path, g.isAgent = "/v1/agents/"+g.id, true
	return g.exchange()
}

// leasingAgent is newAgent with a policy that allows leasing.
func (a actor) leasingAgent(fields string) *agent { return a.newAgent(fields).allow("").exchange() }

func (g *agent) exchange() *agent {
	g.token = g.post("/v1/auth/agent-token", `{"api_key":%q}`, g.key).is(200).text("access_token")
	return g
}

func (a actor) systemVault() string {
	return "/v1/vaults/" + a.get("/v1/org/agent-keys-vault").is(200).text("vault_id")
}

func (a actor) newVault() string {
	return "/v1/vaults/" + a.post("/v1/vaults", `{"name":%q}`, uuid.NewString()).is(201).text("id")
}

func idOf(path string) string { return path[strings.LastIndex(path, "/")+1:] }

// grant returns the new policy's path.
func (g *agent) grant(vault, pattern, permission, fields string) string {
	made := g.boss.post(vault+"/policies", `{"principal_type":"agent","principal_id":%q,"secret_path_pattern":%q,"permissions":[%q]%s}`, g.id, pattern, permission, fields)
	return vault + "/policies/" + made.is(201).text("id")
}

func (g *agent) allow(fields string) *agent {
	g.policy = g.grant(g.boss.systemVault(), "agents/"+g.id+"/bankr/*", "write", fields)
	return g
}

func (g *agent) leasePath() string           { return g.path + "/bankr-keys/lease" }
func (g *agent) keyPath(lease string) string { return g.path + "/bankr-keys/" + lease }
func (g *agent) tryLease(body string) answer { return g.post(g.leasePath(), body) }
func (g *agent) lease(body string) string    { return g.tryLease(body).is(201).text("lease_id") }
func (g *agent) leases() answer              { return g.boss.get(g.path + "/bankr-keys?status=all").is(200) }
func (g *agent) update(fields string)        { g.boss.patch(g.path, "{"+fields+"}").is(200) }
func (g *agent) field(lease, name string) string {
	return g.leases().text(`leases.#(id=="` + lease + `").` + name)
}

func (g *agent) awaitStatus(lease, status string) {
	g.w.t.Helper()
	eventually(g.w.t, "the lease is "+status, func() bool { return g.field(lease, "status") == status })
}

// ask requests a policy.
func (g *agent) ask(vault, pattern, permission, fields string) answer {
	return g.post("/v1/approvals/request", `{"action":"policy_change","target_type":"agent","target_id":%[1]q,
		"summary":{"vault_id":%[2]q,"principal_type":"agent","principal_id":%[1]q,"secret_path_pattern":%[3]q,"permissions":[%[4]q]}%[5]s}`,
		g.id, idOf(vault), pattern, permission, fields)
}

// askToLease returns the approval's path.
func (g *agent) askToLease(fields string) string {
	return "/v1/approvals/" + g.ask(g.systemVault(), "agents/"+g.id+"/bankr/*", "write", fields).is(202).text("id")
}

const (
	chatPath   = "/v1/chat/completions"
	chatBody   = `{"model":"sandbox","messages":[{"role":"user","content":"Hello"}]}`
	streamBody = `{"model":"sandbox","stream":true,"messages":[{"role":"user","content":"Hello"}]}`
)

func (a actor) chat() answer { return a.post(chatPath, chatBody) }

func (a actor) events(action, resourceID string) answer {
	return a.get("/v1/audit/events?limit=1000&action=" + action + "&resource_id=" + resourceID).is(200)
}

// visitor is an actor with the dashboard's cookie and CSRF token.
func (w *world) visitor() actor { return w.as("").following(w.as("").get("/login").is(200)) }

func (a actor) following(page answer) actor {
	if cookie, _, found := strings.Cut(page.header.Get("Set-Cookie"), ";"); found {
		a = a.with("Cookie", cookie)
	}
	if _, rest, found := strings.Cut(page.body, `name="csrf" value="`); found {
		a = a.with("X-CSRF-Token", rest[:strings.Index(rest, `"`)])
	}
	return a
}

// submit posts a form, given as names and values in turn.
func (a actor) submit(path string, pairs ...string) answer {
	form := url.Values{}
	for i := 0; i < len(pairs); i += 2 {
		form.Add(pairs[i], pairs[i+1])
	}
	return a.send(a.request(http.MethodPost, path, form.Encode()))
}

func (w *world) browse(email string) actor {
	visitor := w.visitor()
	visitor = visitor.following(visitor.submit("/login", "email", email, "password", password).is(303))
	return visitor.following(visitor.get("/settings").is(200))
}

// person is someone who has joined the operator's organisation.
type person struct {
	actor
	id, email string
}

func (w *world) invite(role string) string {
	_, link, _ := strings.Cut(w.browse(ownerEmail).submit("/settings/invitations", "role", role).is(200).body, "/join?token=")
	return link[:64]
}

func (w *world) newPerson(role string) person {
	email := role + "-" + uuid.NewString()[:8] + "@example.com"
	w.visitor().submit("/join", "token", w.invite(role), "email", email, "password", password).is(303)
	signedIn := w.signIn(email, password)
	return person{signedIn, signedIn.get("/v1/auth/me").is(200).text("id"), email}
}
