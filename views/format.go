package views

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/dustin/go-humanize"

	"github.com/keyvend/keyvend/models"
)

// relative has a twin in app.js, which keeps it current.
func relative(at, now time.Time) string {
	away := at.Sub(now).Round(time.Second)
	size := away.Abs()
	if away <= 0 && size < 10*time.Second {
		return "just now"
	}
	unit, name := 24*time.Hour, "days"
	switch {
	case size < time.Minute:
		unit, name = time.Second, "s"
	case size < time.Hour-30*time.Second:
		unit, name = time.Minute, "min"
	case size < 48*time.Hour:
		unit, name = time.Hour, "h"
	}
	if away > 0 {
		return fmt.Sprintf("in %d %s", size.Round(unit)/unit, name)
	}
	return fmt.Sprintf("%d %s ago", size.Round(unit)/unit, name)
}

func exact(at time.Time) string { return at.UTC().Format("2 Jan 2006, 15:04:05 MST") }

// DateTimeInput is the layout of a datetime-local field.
const DateTimeInput = "2006-01-02T15:04:05"

// InputTime is a time as the settings form shows it.
func InputTime(at *time.Time) string {
	if at == nil {
		return ""
	}
	return at.UTC().Format(DateTimeInput)
}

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

// Sentence makes an error's text stand by itself on a page.
func Sentence(text string) string {
	letters := []rune(text)
	// A field's name, an address or a path keeps its spelling.
	if first, _, _ := strings.Cut(text, " "); len(letters) > 0 && !strings.ContainsAny(first, "_@/") {
		letters[0] = unicode.ToUpper(letters[0])
	}
	return strings.TrimSuffix(string(letters), ".") + "."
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
	models.EndRestoredCopy: "Belongs to the original installation",
}

// tones gives a status its colour; the rest are grey.
var tones = map[string]string{
	"active": "good", "approved": "good", "pending": "warn", "revoking": "warn",
	"failed": "bad", "rejected": "bad", "suspect": "bad",
}

func agentStatus(agent *models.Agent, now time.Time) string {
	switch {
	case !agent.IsActive:
		return "deactivated"
	case !agent.Usable(now):
		return "expired"
	}
	return "active"
}

func eventSummary(e models.AuditEvent) string {
	d := e.Details
	parts := []string{d.Name, string(d.Role), strings.TrimSpace(permissionWords(d.Permissions) + " " + d.Path), d.WalletID,
		strings.Join(d.Changed, ", "), d.Method, cmp.Or(endReasons[models.EndReason(d.Reason)], d.Reason)}
	if d.Count > 0 {
		parts = append(parts, Count(d.Count, "lease"))
	}
	if d.Suppressed > 0 {
		parts = append(parts, Count(d.Suppressed, "earlier refusal")+" not logged")
	}
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), " · ")
}
