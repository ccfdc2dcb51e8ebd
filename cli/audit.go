package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
)

func auditCommand() *cobra.Command {
	cmd := command("list", "List audit events, newest first", "audit list", "audit list --action bankr_key.leased --from 2030-01-31")
	var filter client.AuditFilter
	var page client.Page
	cmd.Flags().StringVar(&filter.Action, "action", "", "such as bankr_key.revoked")
	cmd.Flags().StringVar(&filter.ActorID, "actor", "", "the id of who acted")
	cmd.Flags().StringVar(&filter.ResourceID, "resource", "", "the id of what was acted on")
	cmd.Flags().StringVar(&filter.From, "from", "", "a date or an RFC 3339 time")
	cmd.Flags().StringVar(&filter.To, "to", "", "a date or an RFC 3339 time")
	cmd.Flags().IntVar(&page.Limit, "limit", 50, "how many at most")
	cmd.Flags().IntVar(&page.Offset, "offset", 0, "how many to skip")
	return group("audit", "Read the audit log", onServer(cmd, func(ctx context.Context, r *remote, _ []string) (output, error) {
		found, err := r.ListAuditEvents(ctx, filter, page)
		if err != nil {
			return output{}, err
		}
		return listing(found, found.Events, "No event matches. Try fewer filters.", "TIME,ACTION,ACTOR,RESOURCE", func(e client.AuditEvent) []string {
			return []string{showTime(e.CreatedAt), e.Action, e.ActorName, e.ResourceType + " " + e.ResourceID}
		}).truncated(found.HasMore), nil
	}))
}
