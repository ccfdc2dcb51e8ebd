package cli

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/services/agents/setting"
)

// fieldFlags has the flag for each of the API's fields. An agent's setting brings its own.
var fieldFlags = map[string]string{
	"agent_api_enabled":   "agent-api",
	"amount_usd":          "amount",
	"budget_usd":          "budget",
	"cache_read_usd":      "cache-read",
	"cache_write_usd":     "cache-write",
	"daily_budget_usd":    "daily",
	"expires_at":          "expires",
	"gcp_project_id":      "gcp-project",
	"grant_ttl_seconds":   "for",
	"image_digests":       "image-digest",
	"image_usd":           "image",
	"input_usd":           "input",
	"llm_gateway_enabled": "llm-gateway",
	"monthly_budget_usd":  "monthly",
	"output_usd":          "output",
	"read_only":           "read-only",
	"ttl_seconds":         "ttl",
	"wallet_api_enabled":  "wallet-api",
	"wallet_id":           "wallet",
}

// withFlagNames adds a line that gives the flag for each field that the
// server's error names. The error arrives as text alone, and may quote a name
// that someone chose, so it is never rewritten.
func withFlagNames(cmd *cobra.Command, err error) error {
	refusal, ok := errors.AsType[*client.Error](err)
	if !ok {
		return err
	}
	var notes []string
	for word := range strings.FieldsFuncSeq(refusal.Detail, func(r rune) bool { return r != '_' && !unicode.IsLetter(r) }) {
		// A field whose name is one plain word needs no note.
		if !strings.Contains(word, "_") {
			continue
		}
		flag := flagFor(cmd, word)
		note := word + " is " + flag
		if flag != "" && !slices.Contains(notes, note) {
			notes = append(notes, note)
		}
	}
	if notes == nil {
		return err
	}
	return fmt.Errorf("%w\non the command line, %s", err, strings.Join(notes, "; "))
}

// flagFor is empty for a field that no flag sets.
func flagFor(cmd *cobra.Command, field string) string {
	if cmd.Flags().Lookup(fieldFlags[field]) != nil {
		return "--" + fieldFlags[field]
	}
	s, _ := setting.Named(field)
	if s.CLI.Flag == "" {
		return ""
	}
	return "`keyvend agent update --" + s.CLI.Flag + "`"
}
