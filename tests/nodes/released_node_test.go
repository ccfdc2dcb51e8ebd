package nodes_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/server"
	"github.com/keyvend/keyvend/internal/settings"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/proxy/link"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/store"
)

// releasedNode speaks the link as the first released node does. Each path,
// header, label and field is spelt out here, so that no renaming can reach it.
type releasedNode struct {
	w       *harness.World
	id      string
	inbox   *keyring.Inbox
	session gjson.Result
	serial  int
}

func joinAsReleasedNode(w *harness.World) *releasedNode {
	env := w.Owner.UnattestedNode()
	inbox, err := keyring.NewInbox()
	require.NoError(w.T, err)
	n := &releasedNode{w: w, id: env["KEYVEND_NODE_ID"], inbox: inbox}

	nonce := w.As("").Post("/v1/shroud/link/nonce", `{"node_id":%q}`, n.id).Is(200, `"attestation":"none"`).Text("nonce")
	token, err := keyring.SignJoin(secret.New(env["KEYVEND_JOIN_TOKEN"]), jwt.MapClaims{
		"aud":       env["KEYVEND_URL"] + "/v1/shroud/link",
		"eat_nonce": []string{"node:" + n.id, "tls:not-in-the-node", "hpke:" + keyring.HexDigest(inbox.PublicKey()), nonce},
	})
	require.NoError(w.T, err)
	joined := w.As("").Post("/v1/shroud/link/session", `{"node_id":%q,"nonce":%q,"public_key":%q,"tls_key_sha256":"","token":%q}`,
		n.id, nonce, base64.StdEncoding.EncodeToString(inbox.PublicKey()), token).Is(200)

	sealed := n.decode(joined.Text("sealed"))
	require.True(w.T, keyring.Vouched(n.id, n.decode(joined.Text("vault_key")), joined.Text("salt"), sealed, n.decode(joined.Text("signature"))))
	n.session = n.unseal(sealed, "keyvend session "+nonce)
	return n
}

func (n *releasedNode) decode(text string) []byte {
	raw, err := base64.StdEncoding.DecodeString(text)
	require.NoError(n.w.T, err)
	return raw
}

func (n *releasedNode) unseal(sealed []byte, label string) gjson.Result {
	plain, err := n.inbox.Open(sealed, label)
	require.NoError(n.w.T, err)
	return gjson.ParseBytes(plain)
}

func (n *releasedNode) box() keyring.Box {
	box, err := keyring.NewBox(n.decode(n.session.Get("Key").Str))
	require.NoError(n.w.T, err)
	return box
}

func (n *releasedNode) post(kind, message string) harness.Answer {
	n.serial++
	sealed := n.box().Seal([]byte(message), fmt.Sprintf("to the vault: %s %d", kind, n.serial))
	sender := n.w.As("").With("X-Keyvend-Session", n.session.Get("Pass").Str).With("X-Keyvend-Serial", strconv.Itoa(n.serial))
	return sender.Post("/v1/shroud/link/"+kind, string(sealed))
}

func (n *releasedNode) send(kind, format string, args ...any) gjson.Result {
	answer := n.post(kind, fmt.Sprintf(format, args...)).Is(200)
	plain, err := n.box().Open([]byte(answer.Body), fmt.Sprintf("to the node: %s %d", kind, n.serial))
	require.NoError(n.w.T, err)
	return gjson.ParseBytes(plain)
}

// openAsServer opens what only servers can read.
func openAsServer(w *harness.World, sealed, label string) (opened gjson.Result) {
	set, err := settings.Load(settings.Environment(w.Env))
	require.NoError(w.T, err)
	w.WithDatabase(func(db *store.DB) {
		services, err := server.OpenServices(w.T.Context(), set, db, w.Now, slog.New(slog.DiscardHandler))
		require.NoError(w.T, err)
		plain, err := services.Installation.Signer.Box.OpenText(sealed, label)
		require.NoError(w.T, err)
		opened = gjson.ParseBytes(plain)
	})
	return opened
}

// requireFields wants exactly these names in an object.
func requireFields(t *testing.T, object gjson.Result, names string) {
	t.Helper()
	var found []string
	for name := range object.ForEach {
		found = append(found, name.Str)
	}
	require.Equal(t, slices.Sorted(strings.FieldsSeq(names)), slices.Sorted(slices.Values(found)))
}

func TestAReleasedNodeBorrowsAKeyAndIsChargedForItsCall(t *testing.T) {
	w := withTEE(t)
	w.AtNoon()
	g := w.Owner.LeasingAgent(`"shroud_config":{"daily_budget_usd":1,"denied_models":["sandbox-large"],"max_tokens_per_request":500}`)
	lease := g.Lease("")
	n := joinAsReleasedNode(w)

	const request = `{"Credential":%q,"IP":"192.0.2.1","Path":"/v1/chat/completions","Need":1%s}`
	loan := n.send("ask", request, g.Key, "")
	require.True(t, loan.Get("EachCall").Bool(), loan.Raw)
	require.False(t, loan.Get("Parcel").Exists())
	require.Equal(t, g.ID, loan.Get("Agent.ID").Str)
	require.Equal(t, `["sandbox-large"]`, loan.Get("Agent.Config.DeniedModels").Raw)
	require.EqualValues(t, 500, loan.Get("Agent.Config.MaxTokensPerRequest").Int())

	const content = `,"Content":{"Ask":{"Model":"sandbox","Bytes":66,"Choices":1},"Fallbacks":false,"Body":null},"Call":"first"`
	loan = n.send("ask", request, g.Key, content)
	require.True(t, loan.Get("Held").Bool(), loan.Raw)
	require.Equal(t, "lease", loan.Get("Source").Str)
	require.Equal(t, lease, loan.Get("LeaseID").Str)
	require.Positive(t, loan.Get("Life").Int())
	key := n.unseal(n.decode(loan.Get("Parcel").Str), "keyvend key")
	require.True(t, key.Get("Key").Str == w.KeyOf(lease).Secret)
	require.Equal(t, w.Env["BANKR_LLM_URL"], key.Get("Address").Str)

	ticket := loan.Get("Ticket").Str
	const check = `{"Tickets":[%q,"forged"],"Beat":true}`
	require.Equal(t, "[1]", n.send("check", check, ticket).Get("Withdrawn").Raw)
	n.send("report", `{"Number":1,"Loans":[{"Ticket":%q,"Calls":[{"a":1000,"q":{"Model":"sandbox","Bytes":66,"Choices":1},
		"r":{"Status":200,"Billable":true,"Reported":{"Input":1000,"Output":100},"Latency":5000000}}]}]}`, ticket)
	g.AwaitSpent("0.0045")
	g.AwaitCalls(1).Is(200, lease)

	g.Delete(g.KeyPath(lease)).Is(204)
	require.Len(t, n.send("check", check, ticket).Get("Withdrawn").Array(), 2)
	refusal := n.send("ask", request, g.Key, "").Get("Refusal")
	require.Equal(t, "unauthenticated", refusal.Get("Code").Str)
	require.Equal(t, "no_lease", refusal.Get("Rule").Str)
	// The message is all that a released node shows, so it has the remedy too.
	require.Contains(t, refusal.Get("Message").Str, "has no active lease; take one with POST /v1/agents/"+g.ID+"/bankr-keys/lease")
}

func TestAReleasedNodesNumberForEachRouteKeepsItsMeaning(t *testing.T) {
	w := withTEE(t)
	n := joinAsReleasedNode(w)
	none, reader := w.AgentWithLease(""), w.Owner.NewAgent(`"bankr_api_access":"read"`)
	for number, refusal := range map[int]string{
		0: "has no active lease;",
		1: "has no active lease;",
		2: "has no active lease with read_only;",
		3: "has no active lease with wallet_api_enabled and read_only;",
		4: "has no active lease with agent_api_enabled and read_only;",
		5: "has no active lease with agent_api_enabled and read_only;",
		6: "has no active lease with agent_api_enabled and read_only;",
		7: "this route needs approve or more",
	} {
		const request = `{"Credential":%q,"Path":"/any","Need":%d}`
		require.Contains(t, n.send("ask", request, reader.Key, number).Get("Refusal.Message").Str, refusal, number)
		require.Equal(t, number < 2, n.send("ask", request, none.Key, number).Get("Parcel").Exists(), number)
	}

	// Lists and polls are outside the request limits, so the server need not see each.
	// It does see a poll, unless the node has an address of its own.
	limited := w.WalletAgent("read", `,"shroud_config":{"max_requests_per_day":100}`)
	require.True(t, n.send("ask", `{"Credential":%q,"Path":"/any","Need":5}`, limited.Key).Get("EachCall").Bool())
	w.Owner.Patch(harness.NodesPath+"/"+n.id, `{"own_address":true}`).Is(200)
	for number := range 7 {
		loan := n.send("ask", `{"Credential":%q,"Path":"/any","Need":%d}`, limited.Key, number)
		require.False(t, loan.Get("Refusal").Exists(), loan.Raw)
		require.Equal(t, number != 0 && number != 5, loan.Get("EachCall").Bool(), number)
	}
	n.post("ask", `{"Path":"/any","Need":8}`).Is(400, "upgrade")
}

func TestANodeThatSpeaksANewerLinkIsToldToWaitForItsServer(t *testing.T) {
	n := joinAsReleasedNode(withTEE(t))
	for _, kind := range []string{"ask", "check", "report"} {
		const message = `{"Version":%d,"Path":"/v1/models"}`
		n.send(kind, message, link.Version)
		n.post(kind, fmt.Sprintf(message, link.Version+1)).Is(400, "upgrade the server first")
	}
}

// Servers of two releases run side by side during an upgrade, and each opens what the other sealed.
func TestSessionsAndTicketsKeepTheirReleasedFields(t *testing.T) {
	w := withTEE(t)
	n := joinAsReleasedNode(w)
	session := openAsServer(w, n.session.Get("Pass").Str, "session")
	requireFields(t, session, "Node ReplicaID Key PublicKey ExpiresAt")
	requireFields(t, session.Get("Node"), "ID OrgID Attested")

	g := w.Owner.NewAgent(`"bankr_api_access":"approve","shroud_config":{"max_requests_per_day":100}`)
	request := fmt.Sprintf(`{"Credential":%q,"Path":"/wallet/transfer","Need":7,"Content":{"Body":%q},"Call":"pays"}`,
		g.Key, base64.StdEncoding.EncodeToString([]byte(harness.TransferBody)))
	held := n.send("ask", "%s", request).Get("Refusal")
	require.Equal(t, "approval_required", held.Get("Code").Str)
	require.True(t, held.Get("Final").Bool())
	approval := "/v1/approvals/" + held.Get("ApprovalID").Str
	w.Owner.Approve(approval)

	sealed := n.send("ask", "%s", request).Get("Ticket").Str
	ticket := openAsServer(w, sealed, "ticket "+n.id)
	requireFields(t, ticket, "Caller Path Need Source LeaseID WalletID Call Hold OneCallLease Write")
	requireFields(t, ticket.Get("Caller"), "Type ID OrgID Name Role IP Part Scopes OwnKey Generation TokenID APIKeyID ProxyLeaseID Maker ExpiresAt")
	requireFields(t, ticket.Get("Hold"), "NodeID Serial Beat OrgID AgentID LeaseID OnLease KeySource Model Amount Tokens StartedAt")
	requireFields(t, ticket.Get("Write"), "ID PaymentID ApprovalID Path WalletID LeaseID Words Payee")
	require.Equal(t, "7", ticket.Get("Need").Raw)
	require.Equal(t, sandbox.WalletID, ticket.Get("WalletID").Str)
	require.Equal(t, ticket.Get("LeaseID").Str, ticket.Get("OneCallLease").Str)

	hash := "0x" + strings.Repeat("ab", 32)
	n.send("report", `{"Number":1,"Loans":[{"Ticket":%q,"Calls":[{"a":1000,
		"r":{"Status":200,"Billable":true,"Latency":1,"Write":{"Outcome":"succeeded","AnswerStatus":200,"TxHash":%q}}}]}]}`, sealed, hash)
	w.Owner.Get(approval).Is(200, `"outcome":"succeeded"`, hash)
	harness.Eventually(t, "the write's key is dead", w.NoKeyLives)

	// Such a node calls a transaction failed that was broadcast.
	request = strings.Replace(request, "pays", "pays again", 1)
	approval = "/v1/approvals/" + n.send("ask", "%s", request).Get("Refusal.ApprovalID").Str
	w.Owner.Approve(approval)
	n.send("report", `{"Number":2,"Loans":[{"Ticket":%q,"Calls":[{"a":1000,
		"r":{"Status":400,"Latency":1,"Write":{"Outcome":"failed","AnswerStatus":400,"TxHash":%q}}}]}]}`, n.send("ask", "%s", request).Get("Ticket").Str, hash)
	w.Owner.Get(approval).Is(200, `"outcome":"unknown"`, hash)
}

// Such a node would send its client's bytes, and could not tell that its client had left.
func TestAReleasedNodeNeverWaitsAndUsesOnlyAnApprovalOfItsOwnBytes(t *testing.T) {
	w := withTEE(t)
	n := joinAsReleasedNode(w)
	g := w.Owner.NewAgent(`"bankr_api_access":"approve","approval_wait_seconds":600`)
	ask := func(body string) gjson.Result {
		return n.send("ask", `{"Credential":%q,"Path":"/wallet/transfer","Need":7,"Content":{"Body":%q},"Call":%q}`, g.Key, base64.StdEncoding.EncodeToString([]byte(body)), keyring.RandomHex(8))
	}
	held := ask(harness.TransferBody)
	require.False(t, held.Get("AskAgain").Exists())
	w.Owner.Approve("/v1/approvals/" + held.Get("Refusal.ApprovalID").Str)
	require.Equal(t, "approval_required", ask(harness.TransferBody+" ").Get("Refusal.Code").Str)
	require.True(t, ask(harness.TransferBody).Get("Parcel").Exists())

	g.AddRule("")
	require.True(t, ask(harness.Pay(harness.Alice, "1")).Get("Parcel").Exists())
	require.Equal(t, "49", g.Remaining())
}

func TestATicketForAStaticKeyKeepsItsReleasedFields(t *testing.T) {
	w := withTEE(t)
	g, vault := w.Owner.NewAgent(`"shroud_config":{"daily_budget_usd":1}`), w.Owner.NewVault()
	w.Owner.Put(vault+"/secrets/providers/bankr/api-key", `{"value":%q}`, w.Bankr.AddKey(sandbox.WalletID, "static").Secret).Is(201)
	g.Grant(vault, "providers/bankr/api-key", "read", "")
	r := joinAsRogue(w, w.Owner)

	var loan struct{ Ticket string }
	request := fmt.Sprintf(`{"Credential":%q,"Path":"/v1/chat/completions","Need":1,"Content":{"Ask":{"Model":"sandbox","Bytes":66}},"Call":"first"}`, g.Key)
	r.send("ask", json.RawMessage(request), &loan)
	node := w.Owner.Get(harness.NodesPath).Is(200).Text("nodes.0.id")
	requireFields(t, openAsServer(w, loan.Ticket, "ticket "+node), "Caller Path Need Source LeaseID WalletID StaticID StaticVersion Call Budgeted Hold")
}
