package cli

import (
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
)

var invitationKind = kind[client.Invitation]{"invitation", true, "see `keyvend invitation list`", func(i client.Invitation) (string, string) { return i.ID, i.Label }}

func memberCommand() *cobra.Command {
	remove := command("remove <email>", "Remove a person, and end their sign-ins, API keys and leases", "member remove dev@example.com")
	confirm := confirmation(remove)
	return group("member", "List people, change their roles, and reset their passwords",
		onServer(command("list", "List the organisation's people", "member list"), func(ctx context.Context, r *remote, _ []string) (output, error) {
			all, err := r.members(ctx)
			return memberTable(client.MemberList{Members: all}, all...), err
		}),
		onMember(command("set-role <email> <role>", "Make a person a viewer, a member, an admin or an owner", "member set-role dev@example.com member"),
			func(ctx context.Context, r *remote, id string, args []string) (output, error) {
				member, err := r.SetRole(ctx, id, args[1])
				if err != nil {
					return output{}, err
				}
				return memberTable(member, *member), nil
			}),
		onMember(command("reset-password <email>", "As an owner, make a link that resets a colleague's password", "member reset-password dev@example.com"),
			func(ctx context.Context, r *remote, id string, _ []string) (output, error) {
				reset, err := r.ResetPassword(ctx, id)
				if err != nil {
					return output{}, err
				}
				return output{value: reset, rows: [][]string{{reset.URL}}, note: "Give this to " + reset.Email + ". Their second factors stay. " + linkAdvice(reset.ExpiresAt)}, nil
			}),
		onMember(remove, func(ctx context.Context, r *remote, id string, args []string) (output, error) {
			if err := confirm(ctx, "Remove "+strings.TrimSpace(args[0])+", and end their sign-ins, API keys and leases?"); err != nil {
				return output{}, err
			}
			return done("The member is removed.", r.RemoveMember(ctx, id))
		}))
}

// onMember is onServer for a command whose first argument names a person.
func onMember(cmd *cobra.Command, run func(ctx context.Context, r *remote, id string, args []string) (output, error)) *cobra.Command {
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (output, error) {
		id, err := r.memberID(ctx, args[0])
		if err != nil {
			return output{}, err
		}
		return run(ctx, r, id, args)
	})
}

func memberTable(value any, members ...client.Member) output {
	return listing(value, members, "", "EMAIL,NAME,ROLE,JOINED,ID", func(m client.Member) []string {
		return []string{m.Email, m.DisplayName, m.Role, showTime(m.CreatedAt), shortID(m.ID)}
	})
}

func linkAdvice(until time.Time) string {
	return "It works once, until " + showTime(until) + ", and cannot be shown again."
}

func invitationCommand() *cobra.Command {
	create := command("create [label]", "Make a link with which one person can join", "invitation create dev@example.com", "invitation create 'the new admin' --role admin")
	role := create.Flags().String("role", "viewer", "viewer, member, admin or owner")
	return group("invitation", "Invite people",
		onServer(create, func(ctx context.Context, r *remote, args []string) (output, error) {
			invitation, err := r.Invite(ctx, *role, optional(args))
			if err != nil {
				return output{}, err
			}
			note := "Whoever opens the link joins with the role " + invitation.Role + ". " + linkAdvice(invitation.ExpiresAt)
			return output{value: invitation, rows: [][]string{{invitation.URL}}, note: note}, nil
		}),
		onServer(command("list", "List the open invitations", "invitation list"), func(ctx context.Context, r *remote, _ []string) (output, error) {
			open, err := r.ListInvitations(ctx)
			if err != nil {
				return output{}, err
			}
			return listing(open, open.Invitations, "None is open. Make one with `keyvend invitation create`.", "ID,LABEL,ROLE,EXPIRES", func(i client.Invitation) []string {
				return []string{shortID(i.ID), i.Label, i.Role, showTime(i.ExpiresAt)}
			}), nil
		}),
		onServer(command("withdraw <label-or-id>", "Make an invitation's link stop working", "invitation withdraw dev@example.com"), func(ctx context.Context, r *remote, args []string) (output, error) {
			id, err := invitationKind.id(args[0], func() ([]client.Invitation, error) {
				open, err := r.ListInvitations(ctx)
				if err != nil {
					return nil, err
				}
				return open.Invitations, nil
			})
			if err != nil {
				return output{}, err
			}
			return done("The invitation is withdrawn.", r.WithdrawInvitation(ctx, id))
		}))
}

func (r *remote) members(ctx context.Context) ([]client.Member, error) {
	return allPages(ctx, func(page client.Page) (*client.MemberList, error) { return r.ListMembers(ctx, page) },
		func(l *client.MemberList) ([]client.Member, bool) { return l.Members, l.HasMore })
}
