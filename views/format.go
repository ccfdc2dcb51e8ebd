package views

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
)

// relative has a twin in times.js, which keeps it current.
func relative(at, now time.Time) string {
	away := at.Sub(now).Round(time.Second)
	size := away.Abs()
	if away <= 0 && size < 10*time.Second {
		return "just now"
	}
	if away > 0 {
		return "in " + timeLeft(size)
	}
	unit, name := 24*time.Hour, "days"
	switch {
	case size < time.Hour-30*time.Second:
		return timeLeft(size) + " ago"
	case size < 48*time.Hour:
		unit, name = time.Hour, "h"
	}
	return fmt.Sprintf("%d %s ago", size.Round(unit)/unit, name)
}

// timeLeft has two units, since people plan by it.
func timeLeft(size time.Duration) string {
	minutes := int(size.Round(time.Minute).Minutes())
	hours := int(size.Round(time.Hour).Hours())
	switch {
	case size < time.Minute:
		return fmt.Sprintf("%d s", size/time.Second)
	case minutes < 60:
		return fmt.Sprintf("%d min", minutes)
	case hours < 48:
		return strings.TrimSuffix(fmt.Sprintf("%d h %d min", minutes/60, minutes%60), " 0 min")
	}
	return strings.TrimSuffix(fmt.Sprintf("%d days %d h", hours/24, hours%24), " 0 h")
}

func exact(at time.Time) string { return at.UTC().Format("2 Jan 2006, 15:04:05 MST") }

func machineTime(at time.Time) string { return at.UTC().Format(time.RFC3339Nano) }

// ShortID is as much of an id as tells rows apart.
func ShortID(id string) string { return id[:min(len(id), 8)] }

var number = humanize.Comma

// Count puts a noun with its number.
func Count[N int | int64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return number(int64(n)) + " " + noun + "s"
}

func blankIfZero[N int | int64](n N) string {
	if n == 0 {
		return ""
	}
	return strconv.FormatInt(int64(n), 10)
}

func permissionWords(permissions []models.Permission) string {
	words := make([]string, len(permissions))
	for i, permission := range permissions {
		words[i] = string(permission)
	}
	if last := len(words) - 1; last > 0 {
		return strings.Join(words[:last], ", ") + " and " + words[last]
	}
	return strings.Join(words, "")
}

func keyAbilities(p models.KeyPermissions) string {
	var words []string
	if p.LLMGatewayEnabled {
		words = append(words, "LLM")
	}
	if p.AgentAPIEnabled {
		words = append(words, "agent API")
	}
	if p.WalletAPIEnabled {
		words = append(words, "wallet API")
	}
	if p.ReadOnly {
		return strings.Join(append(words, "read-only"), ", ")
	}
	return strings.Join(append(words, "can transact"), ", ")
}

var endReasons = map[models.EndReason]string{
	models.EndRevoked: "Revoked", models.EndRevokedAll: "All leases revoked", models.EndExpired: "Expired",
	models.EndAgentDeactivated: "Agent deactivated", models.EndAgentDeleted: "Agent deleted", models.EndAgentExpired: "Agent expired",
	models.EndPolicyRemoved: "Policy removed", models.EndPolicyExpired: "Policy expired", models.EndMemberLeft: "Its taker left",
	models.EndKilledAtBankr: "Killed at Bankr", models.EndRefused: "Bankr refused", models.EndNoAnswer: "Bankr's answer was lost",
	models.EndPaused: "All agents paused", models.EndRestoredCopy: "Belongs to the original installation",
	models.EndAccessLowered: "Access lowered", models.EndRecipientsChanged: "Allowed recipients changed",
	models.EndAccessRaised: "Access raised", models.EndWalletChanged: "Wallet changed",
	models.EndFundsProtected: "Protect funds was turned on", models.EndMemberDemoted: "Its taker was given a lower role", models.EndUsed: "Its one request is over",
	models.EndBudgetSpent:     "Budget spent",
	models.EndWalletTakenBack: "Wallet taken back",
	models.EndMadeRoom:        "Idle, in a full wallet",
}

// tones gives a status its colour; the rest are grey.
var tones = map[string]string{
	"active": "good", "approved": "good", "pending": "warn", "revoking": "warn",
	"ready": "good", "cannot call": "warn", "failing": "bad",
	"ok": "good", "refused": "warn", "failed": "bad", "rejected": "bad", "suspect": "bad",
	"succeeded": "good", "waiting to be sent": "warn", "under way": "warn", "withdrawn": "bad", "repeat": "warn", "not sent": "warn", "outcome unknown": "bad",
	"not used": "warn", "no effect": "warn", "untried": "warn", "no call yet": "warn",
	"agent waiting": "good", "suspended": "warn", "other wallet": "warn", "not in force": "warn", "closed": "bad",
	"attested": "good", "unattested": "warn",
}

func eventSummary(e models.AuditEvent) string {
	if e.ResourceType == "shroud_node" {
		return nodeEventSummary(e)
	}
	d := e.Details
	if d.Changes != nil {
		// The changes say it better.
		d.Changed, d.Role = nil, ""
	}
	if d.Request != "" {
		// So do the request's words.
		d.Path, d.Method = "", ""
	} else if e.ResourceType == "bankr_request" {
		d.Path, d.Method = d.Method+" "+d.Path, ""
	}
	reason := cmp.Or(refusalWords[d.Rule], d.Reason)
	// Any other reason is what a person typed, or Bankr said.
	if slices.Contains([]string{"bankr_key.ended", "bankr_key.revoked", "bankr_key.failed"}, e.Action) {
		reason = cmp.Or(endReasons[models.EndReason(d.Reason)], reason)
	}
	parts := []string{d.Name, strings.TrimSuffix(d.Request, "."), string(d.Role), strings.TrimSpace(permissionWords(d.Permissions) + " " + d.Path), d.WalletID,
		grantLength(e), changedFields(d.Changed), d.Method, reason}
	if amount, ok := models.ParseMoney(d.Amount); ok {
		parts = append(parts, "top-up of "+amount.String())
	}
	if d.Status != 0 {
		parts = append(parts, "Bankr answered "+strconv.Itoa(d.Status))
	}
	if d.Count > 0 {
		parts = append(parts, Count(d.Count, "lease"))
	}
	if len(d.AgentIDs) > 0 && e.AgentID == "" {
		parts = append(parts, "for "+Count(len(d.AgentIDs), "agent"))
	}
	if d.Suppressed > 0 {
		parts = append(parts, Count(d.Suppressed, "earlier refusal")+" not logged")
	}
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), " · ")
}

// grantLength is empty unless the event grants a policy.
func grantLength(e models.AuditEvent) string {
	switch end := e.Details.ExpiresAt; {
	case !e.GrantsPolicy():
		return ""
	case end == nil:
		return "with no end"
	default:
		return "for " + timeLeft(end.Sub(e.CreatedAt).Round(time.Second)) + ", until " + fault.Time(*end).String()
	}
}

func changedFields(fields []string) string {
	words := make([]string, len(fields))
	for i, field := range fields {
		words[i] = pageWord(fault.Field(field))
	}
	return strings.Join(words, ", ")
}

// settingValue is one side of a models.Change, as the pages would write it.
func settingValue(field, value string) string {
	at, notATime := time.Parse(time.RFC3339, value)
	switch {
	case value == "" && field == "allowed_recipients":
		return "any address"
	case value == "", value == "0" && strings.HasSuffix(field, "budget_usd"):
		return "none"
	case field == "name" || field == "description":
		return value
	case strings.HasSuffix(field, "_usd"):
		return "$" + value
	case strings.HasSuffix(field, "_seconds"):
		seconds, _ := strconv.Atoi(value) // the services wrote it
		return lengthOfSeconds(seconds)
	case notATime == nil:
		return exact(at)
	}
	return cmp.Or(map[string]string{"true": "on", "false": "off"}[value], value)
}
