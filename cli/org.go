package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
)

var orgKind = kind[client.Org]{"organisation", true, "see `keyvend org list`", func(o client.Org) (string, string) { return o.ID, orgName(o) }}

// orgName is the owner's email for one that has no name.
func orgName(org client.Org) string { return cmp.Or(org.Name, org.OwnerEmail) }

func orgCommand() *cobra.Command {
	cmd := group("org", "As the operator, make and suspend organisations, and lend them wallets",
		onServer(command("create <name>", "Make an organisation, and show the invitation for its first owner", "org create research"), func(ctx context.Context, r *remote, args []string) (output, error) {
			return showInvited(r.CreateOrg(ctx, args[0]))
		}),
		onServer(command("list", "List organisations, with their spend and their live keys", "org list"), func(ctx context.Context, r *remote, _ []string) (output, error) {
			all, err := r.orgs(ctx)
			return orgTable(client.OrgList{Orgs: all}, all...), err
		}),
		onOrg(command("invite <org>", "Replace the invitation of an organisation that nobody has joined", "org invite research"), func(ctx context.Context, r *remote, id string, _ []string) (output, error) {
			return showInvited(r.InviteOrgOwner(ctx, id))
		}),
		lendCommand(),
		onOrg(command("take-back <org> <wallet>", "Take a wallet back, and end its leases", "org take-back research wlt_abc123"), func(ctx context.Context, r *remote, id string, args []string) (output, error) {
			return showOrg(r.TakeWalletBack(ctx, id, args[0]))
		}),
		suspendCommand(),
		onOrg(command("resume <org>", "Lift a suspension", "org resume research"), func(ctx context.Context, r *remote, id string, _ []string) (output, error) {
			return showOrg(r.ResumeOrg(ctx, id))
		}))
	cmd.Aliases = []string{"orgs"}
	return cmd
}

func lendCommand() *cobra.Command {
	cmd := command("lend <org> [wallet]", "Let an organisation, and nobody else, lease from one of your wallets", "org lend research wlt_abc123", "org lend research --new")
	isNew := cmd.Flags().Bool("new", false, "have Bankr make an empty wallet, and lend that")
	return onOrg(cmd, func(ctx context.Context, r *remote, id string, args []string) (output, error) {
		switch {
		case *isNew == (len(args) > 0):
			return output{}, errors.New("give either a wallet's id, or --new")
		case *isNew:
			return showOrg(r.LendNewWallet(ctx, id))
		}
		return showOrg(r.LendWallet(ctx, id, args[0]))
	})
}

func suspendCommand() *cobra.Command {
	cmd := command("suspend <org>", "Pause an organisation so that its own admins cannot resume it", `org suspend research --reason "Over its budget"`)
	reason := cmd.Flags().String("reason", "", "why; the organisation's people see it")
	return onOrg(cmd, func(ctx context.Context, r *remote, id string, _ []string) (output, error) {
		return showOrg(r.SuspendOrg(ctx, id, *reason))
	})
}

func (r *remote) orgs(ctx context.Context) ([]client.Org, error) {
	return allPages(ctx, func(page client.Page) (*client.OrgList, error) { return r.ListOrgs(ctx, page) },
		func(l *client.OrgList) ([]client.Org, bool) { return l.Orgs, l.HasMore })
}

// onOrg is onServer for a command whose first argument names an organisation.
func onOrg(cmd *cobra.Command, run func(ctx context.Context, r *remote, id string, args []string) (output, error)) *cobra.Command {
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (output, error) {
		id, err := orgKind.id(args[0], func() ([]client.Org, error) { return r.orgs(ctx) })
		if err != nil {
			return output{}, err
		}
		return run(ctx, r, id, args[1:])
	})
}

func showInvited(invited *client.InvitedOrg, err error) (output, error) {
	if err != nil {
		return output{}, err
	}
	org := invited.Org
	out := output{value: invited, rows: [][]string{{"Name", org.Name}, {"ID", org.ID}, {"Invitation", invited.InvitationURL}}}
	out.note = "Whoever opens the link becomes its first owner. " + linkAdvice(invited.InvitationExpiresAt)
	if len(org.Wallets) == 0 {
		out.advice = []string{"", "Next, lend it a wallet:", "  keyvend org lend " + agentWord(org.ID, org.Name) + " --new"}
	}
	return out, nil
}

func showOrg(org *client.Org, err error) (output, error) {
	if err != nil {
		return output{}, err
	}
	return orgTable(org, *org), nil
}

func orgTable(value any, orgs ...client.Org) output {
	return listing(value, orgs, "", "NAME,ID,STATE,AGENTS,LIVE KEYS,TODAY,THIS MONTH,LENT WALLETS", func(org client.Org) []string {
		var wallets []string
		for _, wallet := range org.Wallets {
			wallets = append(wallets, wallet.WalletID)
		}
		keys := fmt.Sprint(org.LiveKeys)
		if org.UnconfirmedKeys > 0 {
			keys += fmt.Sprintf(" (+%d not yet dead)", org.UnconfirmedKeys)
		}
		return []string{
			orgName(org), shortID(org.ID), orgState(org), fmt.Sprint(org.Agents), keys,
			money(org.Budget.SpentTodayUSD).String(), money(org.Budget.SpentThisMonthUSD).String(), cmp.Or(strings.Join(wallets, " "), "-"),
		}
	})
}

func orgState(org client.Org) string {
	switch {
	case org.SuspendedAt != nil:
		return "suspended"
	case org.Paused:
		return "paused"
	case org.IsOperator:
		return "operator"
	case org.Members == 0:
		return "invited"
	}
	return "active"
}
