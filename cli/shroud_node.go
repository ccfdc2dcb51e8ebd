package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/services/attest"
)

func shroudAddCommand() *cobra.Command {
	cmd := command("add <name>", "Register a node, and print the settings to start it with", "shroud add enclave --image-digest $DIGEST --gcp-project my-project", "shroud add edge --unattested > node.env")
	images := digestFlag(cmd, "an image that the node may run")
	project := cmd.Flags().String("gcp-project", "", "the id of the Google Cloud project that runs it")
	unattested := cmd.Flags().Bool("unattested", false, "it has no TEE: it joins with a token, and gets leased keys only")
	ownAddress := cmd.Flags().Bool("own-address", false, "it reaches Bankr from another address than the server, so its calls take nothing of the server's allowance")
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (_ output, err error) {
		spec := client.ShroudNodeSpec{Name: args[0], GCPProjectID: *project, OwnAddress: *ownAddress}
		switch hasImage := cmd.Flags().Changed("image-digest"); {
		case *unattested && (hasImage || cmd.Flags().Changed("gcp-project")):
			return output{}, errors.New("with --unattested, nothing would check --image-digest or --gcp-project; leave them out")
		case *unattested:
			spec.Attestation = client.AttestationNone
		case !hasImage || strings.TrimSpace(*project) == "":
			return output{}, errors.New("an attested node needs --image-digest and --gcp-project; for one with no TEE, give --unattested")
		default:
			if spec.ImageDigests, err = images(); err != nil {
				return output{}, err
			}
		}
		node, err := r.RegisterShroudNode(ctx, spec)
		if err != nil {
			return output{}, err
		}
		return showNodeSettings(node), nil
	})
}

// showNodeSettings keeps standard output to what an env file takes.
func showNodeSettings(node *client.ShroudNode) output {
	out := output{
		value: node, rows: [][]string{{"KEYVEND_URL=" + node.VaultURL}, {"KEYVEND_NODE_ID=" + node.ID}},
		note:   fmt.Sprintf("Registered %q. Start `keyvend shroud` with these settings.", node.Name),
		advice: []string{"With KEYVEND_NODE_TLS=true as well, the node ends TLS itself."},
	}
	if node.Attested {
		out.advice = append(out.advice, "In Confidential Space, each setting is VM metadata named tee-env-<NAME>.")
		return out
	}
	out.rows = append(out.rows, []string{"KEYVEND_JOIN_TOKEN=" + node.JoinToken})
	out.advice = append(out.advice, "In a shell, put `export` before each.", "The join token cannot be shown again.")
	out.warning = "this node is unattested: whoever controls its machine can read the prompts and the leased keys of the agents that call it"
	return out
}

// digestFlag defines --image-digest, and returns its reader, which wants at least one.
func digestFlag(cmd *cobra.Command, meaning string) func() ([]string, error) {
	values := cmd.Flags().StringArray("image-digest", nil, meaning+", as sha256:…; repeated or with commas")
	return func() (digests []string, _ error) {
		for i, text := range splitList(*values) {
			digest, ok := attest.CleanDigest(text)
			if !ok {
				return nil, fmt.Errorf("entry %d of --image-digest is not sha256: and 64 hex digits; a tag will not do", i+1)
			}
			digests = append(digests, digest)
		}
		if len(digests) == 0 {
			return nil, errors.New("--image-digest must name at least one image, as sha256: and 64 hex digits")
		}
		return digests, nil
	}
}

func shroudListCommand() *cobra.Command {
	return onServer(command("list", "List nodes, their connected replicas, and which Shrouds may serve", "shroud list"), func(ctx context.Context, r *remote, _ []string) (output, error) {
		fleet, err := r.ListShroudNodes(ctx)
		if err != nil {
			return output{}, err
		}
		out := listing(fleet, fleet.Nodes, "No Shroud nodes. Register one with `keyvend shroud add`.", "NAME,ID,ATTESTATION,CONNECTED,LAST SEEN,PROJECT,IMAGES,OWN ADDRESS,REGISTERED BY", func(n client.ShroudNode) []string {
			return []string{
				n.Name, n.ID, showAttestation(n.Attestation), strconv.Itoa(len(n.Replicas)), showTimeOrNever(n.LastSeenAt), cmp.Or(n.GCPProjectID, "-"), shortDigests(n.ImageDigests...),
				strconv.FormatBool(n.OwnAddress), showRegistrar(n),
			}
		})
		for _, table := range [][][]string{replicaRows(fleet.Nodes), {{showRule(fleet.RequireAttested)}}} {
			if len(out.rows) > 0 && len(table) > 0 {
				out.rows = append(out.rows, nil)
			}
			out.rows = append(out.rows, table...)
		}
		out.warning = foreignIssuer(fleet.Issuer) + noneMayServe(fleet)
		return out, nil
	})
}

func showRegistrar(node client.ShroudNode) string {
	if node.CreatorRemoved {
		return strings.TrimSpace(node.CreatedByEmail + " (removed)")
	}
	return cmp.Or(node.CreatedByEmail, "-")
}

func replicaRows(nodes []client.ShroudNode) (rows [][]string) {
	for _, node := range nodes {
		for _, r := range node.Replicas {
			rows = append(rows, []string{node.Name, shortID(r.ID), r.IPAddress, cmp.Or(r.Hardware, "unattested"), shortDigests(r.ImageDigest), strconv.FormatBool(r.EndsTLS), showTime(r.JoinedAt), showUpgrades(r)})
		}
	}
	if len(rows) == 0 {
		return nil
	}
	return slices.Insert(rows, 0, []string{"NODE", "REPLICA", "ADDRESS", "HARDWARE", "IMAGE", "ENDS TLS", "JOINED", "UPGRADE"})
}

func showUpgrades(replica client.ShroudReplica) string {
	var due []string
	if replica.Outdated {
		due = append(due, "Keyvend")
	}
	if replica.OSSuperseded {
		due = append(due, "Confidential Space")
	}
	return cmp.Or(strings.Join(due, ", "), "-")
}

// shortDigests is as Docker shows them; --json has them whole.
func shortDigests(digests ...string) string {
	var short []string
	for _, digest := range digests {
		short = append(short, digest[:min(len(digest), len("sha256:")+12)])
	}
	return cmp.Or(strings.Join(short, " "), "-")
}

func showAttestation(attestation string) string {
	if attestation == client.AttestationNone {
		return "unattested"
	}
	return attestation
}

func showRule(requireAttested bool) string {
	if requireAttested {
		return "Attested nodes are required: the server's own Shroud and unattested nodes refuse your agents."
	}
	return "Attested nodes are not required: the server's own Shroud and every node may serve your agents."
}

// foreignIssuer is a warning's line, or empty for Google.
func foreignIssuer(issuer string) string {
	if issuer == attest.DefaultIssuer {
		return ""
	}
	return "the issuer " + plain(issuer) + " is not Google's, so its word is no proof of a TEE\n"
}

// noneMayServe is a warning's line, or empty if agents have a Shroud to call.
func noneMayServe(fleet *client.ShroudNodeList) string {
	if !fleet.RequireAttested || slices.ContainsFunc(fleet.Nodes, func(n client.ShroudNode) bool { return n.Attested && len(n.Replicas) > 0 }) {
		return ""
	}
	return "no attested node is connected, so every agent's calls are refused; start one, or run `keyvend shroud require-attested off`\n"
}

// shroudNode finds a node by its name or id, and also returns the list that it is in.
func (r *remote) shroudNode(ctx context.Context, ref string) (*client.ShroudNode, *client.ShroudNodeList, error) {
	fleet, err := r.ListShroudNodes(ctx)
	if err != nil {
		return nil, nil, err
	}
	node, err := nodeKind.pick(strings.TrimSpace(ref), fleet.Nodes)
	return node, fleet, err
}

func shroudRemoveCommand() *cobra.Command {
	cmd := command("remove <node>", "Remove a node, by its name or id, and end its sessions", "shroud remove edge", "shroud remove edge --yes")
	confirm := confirmation(cmd)
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (output, error) {
		node, fleet, err := r.shroudNode(ctx, args[0])
		if err != nil {
			return output{}, err
		}
		if err := confirm(ctx, fmt.Sprintf("Remove the Shroud node %q (%s), with %s connected? Its open calls are cut, and it cannot join again.", node.Name, shortID(node.ID), count(len(node.Replicas), "replica"))); err != nil {
			return output{}, err
		}
		out, err := done("Removed "+node.Name+"; its sessions are ending.", r.DeleteShroudNode(ctx, node.ID))
		fleet.Nodes = slices.DeleteFunc(fleet.Nodes, func(n client.ShroudNode) bool { return n.ID == node.ID })
		out.note = "The keys that it was lent live until their leases end. If you distrust it, run `keyvend agent bankr-key revoke-all --org`."
		out.warning = noneMayServe(fleet)
		return out, err
	})
}

func onOrOff(word string) (bool, error) {
	on, known := map[string]bool{"on": true, "off": false}[strings.ToLower(strings.TrimSpace(word))]
	if !known {
		return false, fmt.Errorf("say on or off, not %q", word)
	}
	return on, nil
}

func ownAddressCommand() *cobra.Command {
	cmd := command("own-address <node> <on|off>", "Say whether a node reaches Bankr from another address than the server", "shroud own-address edge on")
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (output, error) {
		wanted, err := onOrOff(args[1])
		if err != nil {
			return output{}, err
		}
		picked, _, err := r.shroudNode(ctx, args[0])
		if err != nil {
			return output{}, err
		}
		node, err := r.UpdateShroudNode(ctx, picked.ID, client.ShroudNodePatch{OwnAddress: &wanted})
		if err != nil {
			return output{}, err
		}
		said := " shares the server's address: its calls to the Agent and Wallet APIs count in Bankr's allowance."
		if node.OwnAddress {
			said = " has an address of its own: its calls take nothing of the server's allowance."
		}
		return output{value: node, rows: [][]string{{node.Name + said}}}, nil
	})
}

func requireAttestedCommand() *cobra.Command {
	cmd := command("require-attested <on|off>", "Say whether only attested nodes may serve your agents", "shroud require-attested on")
	cmd.ValidArgsFunction = cobra.FixedCompletions([]string{"on", "off"}, cobra.ShellCompDirectiveNoFileComp)
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (output, error) {
		wanted, err := onOrOff(args[0])
		if err != nil {
			return output{}, err
		}
		// Read first, so that an error always means that nothing was changed.
		fleet, err := r.ListShroudNodes(ctx)
		if err != nil {
			return output{}, err
		}
		rule, err := r.SetShroudSettings(ctx, client.ShroudSettings{RequireAttested: wanted})
		if err != nil {
			return output{}, err
		}
		fleet.ShroudSettings = *rule
		return output{value: rule, rows: [][]string{{showRule(rule.RequireAttested)}}, warning: noneMayServe(fleet)}, nil
	})
}
