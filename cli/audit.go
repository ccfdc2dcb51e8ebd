package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
)

func auditCommand() *cobra.Command {
	return group("audit", "Read the audit log", auditListCommand(), auditExportCommand())
}

func auditFilterFlags(cmd *cobra.Command) *client.AuditFilter {
	var filter client.AuditFilter
	cmd.Flags().StringVar(&filter.Action, "action", "", "such as bankr_key.revoked, or a prefix such as bankr_key")
	cmd.Flags().StringVar(&filter.ActorID, "actor", "", "who acted: a name, an email, or an id or its start")
	cmd.Flags().StringVar(&filter.ResourceID, "resource", "", "what was acted on: a name, or an id or its start")
	cmd.Flags().StringVar(&filter.AgentID, "agent", "", "the agent concerned, whoever acted: a name, or an id or its start")
	cmd.Flags().StringVar(&filter.From, "from", "", "a date or an RFC 3339 time")
	cmd.Flags().StringVar(&filter.To, "to", "", "a date or an RFC 3339 time")
	return &filter
}

func auditListCommand() *cobra.Command {
	cmd := command("list", "List audit events, newest first", "audit list", "audit list --action bankr_key.leased --from 2030-01-31",
		"audit list --action bankr_key --agent trader", "audit list --follow --json --after 0")
	filter := auditFilterFlags(cmd)
	var page client.Page
	pageFlags(cmd, &page)
	after := cmd.Flags().String("after", "", "list the events after this cursor, oldest first; 0 is the start of the log")
	follow := cmd.Flags().BoolP("follow", "f", false, "print oldest first, and go on as events come; with --json, one event a line")
	cmd.MarkFlagsMutuallyExclusive("offset", "after")
	cmd.MarkFlagsMutuallyExclusive("offset", "follow")
	return onServer(cmd, func(ctx context.Context, r *remote, _ []string) (_ output, err error) {
		hasCursor := cmd.Flags().Changed("after")
		var found *client.AuditList
		if hasCursor {
			found, err = r.AuditEventsAfter(ctx, *filter, *after, page.Limit)
		} else {
			found, err = r.ListAuditEvents(ctx, *filter, page)
		}
		if err != nil {
			return output{}, err
		}
		if !*follow {
			return listing(found, found.Events, "No event matches. Try fewer filters.", "TIME,ACTION,ACTOR,RESOURCE,DETAILS", eventRow).truncated(found.HasMore), nil
		}
		if !hasCursor {
			slices.Reverse(found.Events)
		}
		return output{streamed: true}, r.followAudit(ctx, *filter, found, wantsJSON(cmd))
	})
}

func auditExportCommand() *cobra.Command {
	cmd := command("export", "Print every matching event, newest first, as CSV or with --json one a line", "audit export > audit.csv", "audit export --json --from 2030-01-01")
	filter := auditFilterFlags(cmd)
	return onServer(cmd, func(ctx context.Context, r *remote, _ []string) (output, error) {
		format := "csv"
		if wantsJSON(cmd) {
			format = "jsonl"
		}
		return output{streamed: true}, r.ExportAuditEvents(ctx, *filter, format, os.Stdout)
	})
}

func eventRow(e client.AuditEvent) []string {
	return []string{showTime(e.CreatedAt), e.Action, e.ActorName, e.ResourceType + " " + e.ResourceID, showDetails(e)}
}

// showDetails has what a person looks for; --json has the rest.
func showDetails(e client.AuditEvent) string {
	var details models.AuditDetails
	if json.Unmarshal(e.Details, &details) != nil {
		return string(e.Details)
	}
	parts := []string{details.Name, details.Path, outcomeInWords(details.Outcome, details.Status), details.TxHash}
	if details.LeaseID == "" && details.BankrKeyID != "" {
		parts = append(parts, "key "+details.BankrKeyID+" in "+details.WalletID)
	}
	if details.Attestation != "" {
		parts = append(parts, showAttestation(string(details.Attestation)), strings.Join(details.ImageDigests, " "))
	}
	event := models.AuditEvent{Action: e.Action, ResourceType: e.ResourceType, Details: details}
	if event.GrantsPolicy() {
		parts = append(parts, "ends "+showTimeOrNever(details.ExpiresAt))
	}
	for _, change := range details.Changes {
		was := cmp.Or(change.Old, "none") + " → "
		if event.StatesValues() {
			was = ""
		}
		parts = append(parts, change.Field+": "+was+cmp.Or(change.New, "none"))
	}
	if len(details.Changes) == 0 && len(details.Changed) > 0 {
		parts = append(parts, "changed "+strings.Join(details.Changed, ", "))
	}
	if details.Request != "" && details.Reason != "" {
		details.Reason = inQuotes(agentText(details.Reason))
	}
	// An older write's words quote the agent, so they come last, where they cannot pass for its outcome.
	return strings.Join(slices.DeleteFunc(append(parts, details.Reason, inBrief(details.Request)), func(part string) bool { return part == "" }), "; ")
}
