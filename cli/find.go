package cli

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/google/uuid"
	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/services/input"
)

func isID(text string) bool { return uuid.Validate(text) == nil }

func startsID(ref, id string) bool {
	return (input.MayStartID(ref) || isID(ref)) && strings.HasPrefix(id, strings.ToLower(ref))
}

// kind is a sort of thing that a command line can name.
type kind[T any] struct {
	noun    string
	hasName bool
	// advice says how to see the choices.
	advice string
	keys   func(T) (id, name string)
}

var (
	agentKind    = kind[client.Agent]{"agent", true, "see `keyvend agent list`", func(a client.Agent) (string, string) { return a.ID, a.Name }}
	vaultKind    = kind[client.Vault]{"vault", true, "`keyvend vault list` has those that you may use", func(v client.Vault) (string, string) { return v.ID, v.Name }}
	memberKind   = kind[client.Member]{"member", true, "see `keyvend member list`", func(m client.Member) (string, string) { return m.ID, m.Email }}
	nodeKind     = kind[client.ShroudNode]{"Shroud node", true, "see `keyvend shroud list`", func(n client.ShroudNode) (string, string) { return n.ID, n.Name }}
	policyKind   = kind[client.Policy]{"policy in that vault", false, "see `keyvend policy list`", func(p client.Policy) (string, string) { return p.ID, "" }}
	approvalKind = kind[client.Approval]{"request", false, "see `keyvend approval list --status all`", func(a client.Approval) (string, string) { return a.ID, "" }}
	leaseKind    = kind[client.Lease]{"live lease of that agent", false, "see `keyvend agent bankr-key list`", func(l client.Lease) (string, string) { return l.ID, "" }}
)

// pick finds the one item that ref names. A name wins over the start of an id.
func (k kind[T]) pick(ref string, items []T) (*T, error) {
	var named, prefixed []T
	for _, item := range items {
		if id, name := k.keys(item); k.hasName && strings.EqualFold(name, ref) {
			named = append(named, item)
		} else if startsID(ref, id) {
			prefixed = append(prefixed, item)
		}
	}
	switch {
	case len(named) == 1:
		return &named[0], nil
	case len(named) > 1:
		return nil, fmt.Errorf("more than one %s is named %q; use one of these ids:%s", k.noun, ref, k.choices(named))
	case len(prefixed) == 1:
		return &prefixed[0], nil
	case len(prefixed) > 1:
		return nil, fmt.Errorf("the id of more than one %s starts with %s; use one of these:%s", k.noun, ref, k.choices(prefixed))
	case !k.hasName:
		return nil, fmt.Errorf("no %s has an id that starts with %q; give 4 characters or more, and %s", k.noun, ref, k.advice)
	}
	return nil, fmt.Errorf("no %s is named %q, or has an id that starts so; %s", k.noun, ref, k.advice)
}

func (k kind[T]) choices(items []T) (lines string) {
	const most = 20
	for _, item := range items[:min(len(items), most)] {
		id, name := k.keys(item)
		lines += "\n" + id + "  " + plain(name)
	}
	if len(items) > most {
		lines += fmt.Sprintf("\nand %d more; %s", len(items)-most, k.advice)
	}
	return lines
}

// id reads the list only for what is not a whole id already.
func (k kind[T]) id(ref string, list func() ([]T, error)) (string, error) {
	ref = strings.TrimSpace(ref)
	if isID(ref) {
		return ref, nil
	}
	items, err := list()
	if err != nil {
		return "", err
	}
	item, err := k.pick(ref, items)
	if err != nil {
		return "", err
	}
	id, _ := k.keys(*item)
	return id, nil
}

// agents lists those with that name, or all.
func (r *remote) agents(ctx context.Context, name string) ([]client.Agent, error) {
	return allPages(ctx, func(page client.Page) (*client.AgentList, error) { return r.ListAgents(ctx, name, page) },
		func(l *client.AgentList) ([]client.Agent, bool) { return l.Agents, l.HasMore })
}

func (r *remote) vaults(ctx context.Context) ([]client.Vault, error) {
	return allPages(ctx, func(page client.Page) (*client.VaultList, error) { return r.ListVaults(ctx, page) },
		func(l *client.VaultList) ([]client.Vault, bool) { return l.Vaults, l.HasMore })
}

func (r *remote) policies(ctx context.Context, vaultID string) ([]client.Policy, error) {
	return allPages(ctx, func(page client.Page) (*client.PolicyList, error) { return r.ListPolicies(ctx, vaultID, page) },
		func(l *client.PolicyList) ([]client.Policy, bool) { return l.Policies, l.HasMore })
}

// agent finds an agent by its name, its id or the start of that. An agent's
// own credential needs none of them.
func (r *remote) agent(ctx context.Context, ref string) (*client.Agent, error) {
	ref = strings.TrimSpace(ref)
	if isID(ref) {
		return r.GetAgent(ctx, ref)
	}
	if r.isAgent() {
		self, err := r.GetAgent(ctx, client.Self)
		if err == nil && ref != "" && ref != client.Self && !strings.EqualFold(ref, self.Name) && !startsID(ref, self.ID) {
			return nil, fmt.Errorf("you are the agent %q, and an agent acts only for itself", self.Name)
		}
		return self, err
	}
	if ref == "" {
		return nil, errors.New("name an agent, by its name or id")
	}
	found, err := r.agents(ctx, ref)
	if err == nil && len(found) == 1 {
		return &found[0], nil
	} else if err == nil && len(found) == 0 && input.MayStartID(ref) {
		found, err = r.agents(ctx, "")
	}
	if err != nil {
		return nil, err
	}
	return agentKind.pick(ref, found)
}

// vaultID prefers the exact spelling, since names may differ in case alone.
func (r *remote) vaultID(ctx context.Context, ref string) (string, error) {
	return vaultKind.id(ref, func() ([]client.Vault, error) {
		vaults, err := r.vaults(ctx)
		if at := slices.IndexFunc(vaults, func(v client.Vault) bool { return v.Name == strings.TrimSpace(ref) }); at >= 0 {
			return vaults[at : at+1], err
		}
		return vaults, err
	})
}

func (r *remote) policyID(ctx context.Context, vaultID, ref string) (string, error) {
	return policyKind.id(ref, func() ([]client.Policy, error) { return r.policies(ctx, vaultID) })
}

func (r *remote) memberID(ctx context.Context, ref string) (string, error) {
	return memberKind.id(ref, func() ([]client.Member, error) { return r.members(ctx) })
}

func (r *remote) approvals(ctx context.Context, status string) ([]client.Approval, error) {
	return allPages(ctx, func(page client.Page) (*client.ApprovalList, error) { return r.ListApprovals(ctx, status, page) },
		func(l *client.ApprovalList) ([]client.Approval, bool) { return l.Approvals, l.HasMore })
}

func (r *remote) approvalID(ctx context.Context, ref string) (string, error) {
	return approvalKind.id(ref, func() ([]client.Approval, error) { return r.approvals(ctx, "all") })
}

// leaseID leaves to the server the prefixes that it takes itself.
func (r *remote) leaseID(ctx context.Context, agentID, ref string) (string, error) {
	ref = strings.TrimSpace(ref)
	if len(ref) >= input.ShortIDLength {
		return ref, nil
	}
	return leaseKind.id(ref, func() ([]client.Lease, error) {
		return allPages(ctx, func(page client.Page) (*client.LeaseList, error) { return r.ListBankrKeys(ctx, agentID, false, page) },
			func(l *client.LeaseList) ([]client.Lease, bool) { return l.Leases, l.HasMore })
	})
}

var shellWord = regexp.MustCompile(`^\w[\w.-]*$`)

// agentWord names an agent in a command that is offered for pasting.
func agentWord(id, name string) string {
	if shellWord.MatchString(name) {
		return name
	}
	return shortID(id)
}

// agentFilter is the id that --agent names, or empty without that flag. A deleted agent is still found by its id.
func (r *remote) agentFilter(ctx context.Context, cmd *cobra.Command, ref string) (string, error) {
	if id := strings.TrimSpace(ref); !cmd.Flags().Changed("agent") || isID(id) {
		return id, nil
	}
	agent, err := r.agent(ctx, ref)
	if err != nil {
		return "", err
	}
	return agent.ID, nil
}
