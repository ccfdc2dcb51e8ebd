package cli

import (
	"context"
	"slices"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
)

func restoreAutoLeaseCommand() *cobra.Command {
	cmd := command("restore-auto-lease", "Turn auto-lease back on for the agents that lost it when everything was revoked", "agent restore-auto-lease", "agent restore-auto-lease --keep-off")
	keepOff := cmd.Flags().Bool("keep-off", false, "leave it off, and stop offering")
	confirm := confirmation(cmd)
	return onServer(cmd, func(ctx context.Context, r *remote, _ []string) (output, error) {
		if *keepOff {
			return done("Auto-lease stays off.", r.KeepAutoLeaseOff(ctx))
		}
		status, err := r.Status(ctx)
		if err != nil {
			return output{}, err
		}
		if at := slices.IndexFunc(status.Attention, func(item client.Attention) bool { return item.Kind == "auto_lease_stopped" }); at >= 0 {
			if err := confirm(ctx, status.Attention[at].Message+" Turn it back on?"); err != nil {
				return output{}, err
			}
		}
		restored, err := r.RestoreAutoLease(ctx)
		if err != nil {
			return output{}, err
		}
		return output{value: restored, rows: [][]string{{"Auto-lease is back on for " + count(len(restored.AgentIDs), "agent") + "."}}}, nil
	})
}
