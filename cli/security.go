package cli

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
)

func securityCommand() *cobra.Command {
	cmd := command("security", "As an owner, show or change what the organisation asks of its people", "security", "security --protect-funds", "security --require-second-factor=false")
	protect := cmd.Flags().Bool("protect-funds", false, "ask for a password or a code before whatever widens what can move; turning it on ends writable leases")
	factor := cmd.Flags().Bool("require-second-factor", false, "let a person who has no second factor do nothing but add one")
	sso := cmd.Flags().Bool("require-sso", false, "let nobody sign in but through single sign-on")
	return onServer(cmd, func(ctx context.Context, r *remote, _ []string) (output, error) {
		fields := client.SecurityFields{
			ProtectFunds: ifGiven(cmd, "protect-funds", protect), RequireSecondFactor: ifGiven(cmd, "require-second-factor", factor), RequireSSO: ifGiven(cmd, "require-sso", sso),
		}
		if fields == (client.SecurityFields{}) {
			return showSecurity(r.GetSecurity(ctx))
		}
		return showSecurity(r.SetSecurity(ctx, fields))
	})
}

func showSecurity(s *client.Security, err error) (output, error) {
	if err != nil {
		return output{}, err
	}
	onOrOff := map[bool]string{true: "on", false: "off"}
	out := output{value: s, rows: [][]string{
		{"Protect funds", onOrOff[s.ProtectFunds]}, {"Require a second factor", onOrOff[s.RequireSecondFactor]}, {"Require single sign-on", onOrOff[s.RequireSSO]},
	}}
	if len(s.WithoutFactor) > 0 {
		out.rows = append(out.rows, []string{"No second factor yet", strings.Join(s.WithoutFactor, ", ")})
	}
	if len(s.WithoutSSO) > 0 {
		out.rows = append(out.rows, []string{"Not linked yet", strings.Join(s.WithoutSSO, ", ")})
	}
	return out, nil
}
