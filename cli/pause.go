package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
)

func pauseCommand() *cobra.Command {
	cmd := command("pause", "Stop every agent: end all leases, cut open calls and refuse new ones", "pause", `pause --reason "A prompt injection"`)
	reason := cmd.Flags().String("reason", "", "why, for the others and the audit log")
	wait := waitFlag(cmd)
	return onServer(cmd, func(ctx context.Context, r *remote, _ []string) (output, error) {
		patience, err := wait()
		if err != nil {
			return output{}, err
		}
		state, err := r.Pause(ctx, *reason)
		if err != nil {
			return output{}, err
		}
		out := showRevoked(&client.Revoked{Revoked: state.Revoked}, awaitBankr(ctx, patience, r.unconfirmedOfOrg))
		out.value = struct {
			*client.PauseState
			Confirmed bool `json:"confirmed"`
		}{state, out.warning == ""}
		out.rows = append([][]string{{"Paused " + showPause(*state)}}, out.rows...)
		out.advice = []string{"No setting has changed. An admin lets the agents carry on with `keyvend resume`."}
		if state.Suspended {
			out.advice = []string{"No setting has changed. This pause stays when the operator lifts the suspension."}
		}
		return out, nil
	})
}

func resumeCommand() *cobra.Command {
	return onServer(command("resume", "End a pause", "resume"), func(ctx context.Context, r *remote, _ []string) (output, error) {
		state, err := r.Resume(ctx)
		return output{value: state, rows: [][]string{{"Agents may lease and call. Those with auto-lease carry on by themselves."}}}, err
	})
}

func showPause(state client.PauseState) string {
	text := fmt.Sprintf("since %s, by %s", showTimeOrNever(state.PausedAt), state.PausedBy)
	if state.Reason != "" {
		text += ": " + state.Reason
	}
	if state.Suspended {
		text += " (suspended: only the operator can resume it)"
	}
	return text
}
