package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/request"
)

func revokeCommand() *cobra.Command {
	cmd := command("revoke <agent> <lease-id>", "End a lease and destroy its key; the start of the id will do", "agent bankr-key revoke trader 1a2b3c4d")
	return onLease(cmd, func(ctx context.Context, r *remote, agent *client.Agent, leaseID string) (output, error) {
		out, err := done("The lease has ended. `keyvend agent bankr-key list --all` shows it as revoked once Bankr has confirmed.", r.RevokeBankrKey(ctx, agent.ID, leaseID))
		if agent.AutoLease {
			out.warning = fmt.Sprintf("%s has auto-lease on, so its next call takes a new lease; to stop it, run `keyvend agent deactivate %s`", agent.Name, agentWord(agent.ID, agent.Name))
		}
		return out, err
	})
}

// revocation adds to the API's answer how the wait for Bankr ended.
type revocation struct {
	Revoked   int  `json:"revoked"`
	Confirmed bool `json:"confirmed"`
}

func revokeAllCommand() *cobra.Command {
	cmd := command("revoke-all [agent]", "End all leases of an agent or the organisation, turn off auto-lease, and suspend spending rules", "agent bankr-key revoke-all trader", "agent bankr-key revoke-all --org")
	cmd.ValidArgsFunction = completeAgent
	org, wait := cmd.Flags().Bool("org", false, "every agent's"), waitFlag(cmd)
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (output, error) {
		patience, err := wait()
		switch {
		case err != nil:
			return output{}, err
		case *org == (len(args) == 1):
			return output{}, errors.New("name one agent, or give --org for all of them")
		case *org:
			revoked, err := r.RevokeOrgBankrKeys(ctx)
			if err != nil {
				return output{}, err
			}
			out := showRevoked(revoked, awaitBankr(ctx, patience, r.unconfirmedOfOrg))
			out.advice = []string{"Auto-lease is now off for every agent. One with a policy can still ask for a lease; `keyvend pause` stops that too.",
				"`keyvend agent restore-auto-lease` turns it back on for those that had it."}
			return out, nil
		}
		agent, err := r.agent(ctx, args[0])
		if err != nil {
			return output{}, err
		}
		revoked, err := r.RevokeAllBankrKeys(ctx, agent.ID)
		if err != nil {
			return output{}, err
		}
		out := showRevoked(revoked, awaitBankr(ctx, patience, func(ctx context.Context) (int64, error) { return r.unconfirmedOf(ctx, agent.ID) }))
		if agent.AutoLease {
			out.advice = []string{"Auto-lease is now off. `keyvend agent update " + agentWord(agent.ID, agent.Name) + " --auto-lease` turns it on again."}
		}
		out.warning = strings.TrimSpace(out.warning + "\n" + r.stillCalls(ctx, agent))
		return out, nil
	})
}

const confirmedByBankr = "Bankr has confirmed that every key is dead."

func showRevoked(revoked *client.Revoked, doubt string) output {
	out := output{value: revocation{revoked.Revoked, doubt == ""}, rows: [][]string{{fmt.Sprintf("Leases ended: %d", revoked.Revoked)}}, warning: doubt}
	if doubt == "" && revoked.Revoked > 0 {
		out.note = confirmedByBankr
	}
	return out
}

func waitFlag(cmd *cobra.Command) func() (time.Duration, error) {
	text := cmd.Flags().String("wait", "10s", "how long to wait for Bankr to confirm that the keys are dead")
	return func() (time.Duration, error) {
		seconds, err := request.Seconds("--wait", *text)
		if seconds == nil {
			return 0, err
		}
		return time.Duration(*seconds) * time.Second, err
	}
}

// awaitBankr returns what is still in doubt when its patience ends, if anything.
// That is no error: the leases have ended, and the server goes on trying.
func awaitBankr(ctx context.Context, patience time.Duration, unconfirmed func(context.Context) (int64, error)) (doubt string) {
	const firstPause = 100 * time.Millisecond
	giveUp := time.After(patience)
	for pause := firstPause; ; pause = min(2*pause, time.Second) {
		left, err := unconfirmed(ctx)
		if err != nil {
			return fmt.Sprintf("the leases have ended, but it is not known whether Bankr has confirmed (%v); see `keyvend status`", err)
		} else if left == 0 {
			return ""
		} else if pause == firstPause && patience > 0 && isTerminal(os.Stderr) {
			fmt.Fprintln(os.Stderr, "The leases have ended. Waiting for Bankr to confirm…")
		}
		select {
		case <-time.After(pause):
			continue
		case <-giveUp:
		case <-ctx.Done():
		}
		return "Bankr has not yet confirmed the end of " + count(left, "key") + ", which may still work there; Keyvend keeps trying, and `keyvend status` shows what is left"
	}
}

func (r *remote) unconfirmedOfOrg(ctx context.Context) (int64, error) {
	status, err := r.Status(ctx)
	if err != nil {
		return 0, err
	}
	return status.UnconfirmedLeases, nil
}

// unconfirmedOf reads back as far as a lease that has just ended can have begun.
func (r *remote) unconfirmedOf(ctx context.Context, agentID string) (left int64, err error) {
	leases, err := allPages(ctx, func(page client.Page) (*client.LeaseList, error) { return r.ListBankrKeys(ctx, agentID, true, page) },
		func(l *client.LeaseList) ([]client.Lease, bool) {
			return l.Leases, l.HasMore && time.Since(l.Leases[len(l.Leases)-1].CreatedAt) < 25*time.Hour
		})
	for _, lease := range leases {
		if lease.Status == "revoking" {
			left++
		}
	}
	return left, err
}
