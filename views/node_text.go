package views

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/attest"
	"github.com/keyvend/keyvend/services/nodes"
	nodelink "github.com/keyvend/keyvend/services/proxy/link"
)

// replicasShown keeps the page small where a node has hundreds.
const replicasShown = 20

// NodesPage is the organisation's Shroud nodes.
type NodesPage struct{ nodes.Fleet }

func (p NodesPage) connected() []nodes.Listed {
	return slices.DeleteFunc(slices.Clone(p.Nodes), func(node nodes.Listed) bool { return len(node.Replicas) == 0 })
}

func (p NodesPage) attestedConnected() []nodes.Listed {
	return slices.DeleteFunc(p.connected(), func(node nodes.Listed) bool { return !node.Attested() })
}

func (p NodesPage) otherIssuer() bool { return p.Issuer != attest.DefaultIssuer }

func (p NodesPage) connectedWords() string {
	var names []string
	for _, node := range p.connected() {
		names = append(names, node.Name+" ("+attestationWord(node.Attestation)+")")
	}
	if names == nil {
		return "No node is connected."
	}
	return "Connected now: " + strings.Join(names, ", ") + "."
}

func (p NodesPage) requireQuestion() string {
	if len(p.attestedConnected()) == 0 {
		return "Require attested nodes? None is connected, so every agent's calls will be refused at once."
	}
	return "Require attested nodes? The server's own Shroud and unattested nodes will refuse every agent at once."
}

func (p NodesPage) deleteQuestion(node nodes.Listed) string {
	question := "Delete the " + attestationWord(node.Attestation) + " node " + node.Name + " (" + ShortID(node.ID) + ")? Its replicas stop serving, and cannot join again. The keys that it was lent live until their leases end, so if you distrust it, also use Revoke everything."
	if serving := p.attestedConnected(); p.RequireAttested && len(serving) == 1 && serving[0].ID == node.ID {
		question += " No other attested node is connected, so every agent's calls will be refused."
	}
	return question
}

// NodesLeftBehind is the warning that goes with removing whoever registered those nodes.
func NodesLeftBehind(names []string) string {
	return "The Shroud nodes that they registered work on, and so do any join tokens: " + strings.Join(names, ", ") + ". Delete those that you no longer trust, under Shroud nodes."
}

func ownAddressQuestion(node nodes.Listed) string {
	return "Stop counting the calls of " + node.Name + "? If it does share the server's address, a looping agent can then keep other agents' keys from being revoked."
}

// missingGuards is those of the first replica that lacks any.
func missingGuards(node nodes.Listed) string {
	for _, replica := range node.Replicas {
		if missing := nodelink.MissingGuards(replica.LinkVersion); missing != nil {
			return strings.Join(missing, "; ")
		}
	}
	return ""
}

func osSuperseded(node nodes.Listed) bool {
	return slices.ContainsFunc(node.Replicas, func(replica models.ShroudReplica) bool { return replica.OSSuperseded })
}

func attestationWord(attestation models.Attestation) string {
	if attestation == models.ConfidentialSpace {
		return "attested"
	}
	return "unattested"
}

func hardwareName(model string) string {
	return cmp.Or(map[string]string{"GCP_AMD_SEV": "AMD SEV", "GCP_AMD_SEV_ES": "AMD SEV-ES", "GCP_INTEL_TDX": "Intel TDX"}[model], model)
}

func shortDigest(digest string) string { return digest[:min(len(digest), len("sha256:")+12)] + "…" }

// nodeSettings can be pasted into a shell.
func nodeSettings(serverURL string, node *models.ShroudNode, joinToken string) string {
	settings := "export KEYVEND_URL=" + serverURL + "\nexport KEYVEND_NODE_ID=" + node.ID
	if node.Attested() {
		return settings
	}
	return settings + "\nexport KEYVEND_JOIN_TOKEN=" + joinToken + "\nkeyvend shroud"
}

// nodeExample stands for a node's address, which the server does not know. The
// domain is reserved, so a snippet that is pasted unchanged sends its key nowhere.
const nodeExample = "https://your-node.example"

// shroudURL is where agents should send their calls.
func shroudURL(ctx context.Context) string {
	if frame(ctx).RequireAttested {
		return nodeExample
	}
	return frame(ctx).PublicURL
}

// nodeEventSummary leaves a refusal in its own words, which name the claim.
func nodeEventSummary(e models.AuditEvent) string {
	d := e.Details
	verb, known := map[string]string{"shroud_node.registered": "is registered", "shroud_node.updated": "is changed", "shroud_node.joined": "has a new replica", "shroud_node.deleted": "is deleted"}[e.Action]
	if !known {
		summary := "Refused: " + strings.TrimPrefix(d.Reason, "the node is refused: ")
		if d.Suppressed > 0 {
			summary += " · " + Count(d.Suppressed, "earlier refusal") + " not logged"
		}
		return summary
	}
	parts := []string{d.Name + " " + verb}
	for _, digest := range d.ImageDigests {
		parts = append(parts, shortDigest(digest))
	}
	for _, change := range d.Changes {
		parts = append(parts, map[string]string{"true": "it has an address of its own", "false": "it shares the server's address"}[change.New])
	}
	return strings.Join(parts, " · ")
}
