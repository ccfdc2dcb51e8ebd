package views

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// labels names each of the API's fields as the pages do.
var labels = map[string]string{
	"daily_budget_usd": "daily budget", "monthly_budget_usd": "monthly budget", "budget_usd": "budget", "daily_token_budget": "daily token budget",
	"allowed_models": "list of allowed models", "denied_models": "list of denied models",
	"max_requests_per_minute": "limit on calls a minute", "max_requests_per_day": "limit on calls a day", "max_tokens_per_request": "limit on tokens in a call",
	"ttl_seconds": "lease's time", "max_lease_ttl_seconds": "longest lease", "token_ttl_seconds": "token life", "expires_at": "expiry",
	"wallet_id": "wallet", "bankr_wallet_id": "own wallet", "default_wallet_id": "default wallet", "partner_key": "partner key", "vault_ids": "list of vaults",
	"auto_lease": "auto-lease setting", "require_lease": "setting “Require a lease”", "shroud_enabled": "setting “Allow Shroud”",
	"llm_gateway_enabled": "permission “LLM gateway”", "is_active": "active state", "intents_api_enabled": "Intents API setting", "shroud_config": "limits",
	"input_usd": "input price", "output_usd": "output price", "cache_read_usd": "cache read price", "cache_write_usd": "cache write price", "image_usd": "image price",
	"secret_path_pattern": "path pattern", "grant_ttl_seconds": "grant's time", "display_name": "name",
	"bankr_api_access": "API access", "allowed_recipients": "list of allowed recipients",
	"agent_api_enabled": "permission “Agent API”", "wallet_api_enabled": "permission “Wallet API”", "read_only": "permission “Read-only”",
	"image_digests": "image digests", "gcp_project_id": "project", "require_attested": "setting “Require attested nodes”",
	"agent_id": "agent", "actor_id": "actor", "resource_id": "resource", "principal_id": "agent or member",
}

// remedies swaps a way through the API or the CLI for the way through the pages.
var remedies = strings.NewReplacer(
	"send wallet_id, set the agent's bankr_wallet_id, or set a default wallet under Settings or in BANKR_DEFAULT_WALLET_ID", "name one under Lease options or in the agent's settings, or set a default wallet under Settings",
	" or with PUT /v1/org/bankr-config, or as the operator set BANKR_PARTNER_KEY", "",
	"with `keyvend price set` or PUT /v1/org/prices", "under Settings, Budget and prices",
	"GET /v1/models lists those that it may", "its settings list those that it may",
	"of its own with bankr_wallet_id", "of its own in its settings",
	"ask for a longer ttl_seconds", "ask for a longer one",
	"must be whole seconds, or a time such as", "must be a time such as",
	"auto_lease was refused", "auto-lease was refused",
	"; save again if you still mean to change it", ". The form now shows that value; change it again if you still mean to",
	"; look at its new value, and save again if you still mean to", ", so nothing was saved. The form now shows the new value; change it again if you still mean to",
	"; use the lease routes", "; lease and revoke on the agent's page",
	"that is not read_only", "that is not read-only", " and read_only false", " that is not read-only", "leave read_only true", "leave “Read-only” ticked",
	"whose bankr_api_access is", "whose API access is",
	`send "attestation":"none"`, "choose Unattested",
	" (require_attested)", "", " (budget_usd)", "", " (max_lease_ttl_seconds)", "",
)

var (
	// A quoted name is someone's own text, and a path or an address is no field, so both are matched to be left alone.
	apiWords = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|\S*[/@]\S*|\b(?:(?:the|its|agent's) )?[a-z]+(?:_[a-z]+)+\b|\b\d+ seconds\b|\b\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ`)
	// After one of these fields, bare numbers are seconds.
	secondsRange = regexp.MustCompile(`ttl_seconds (?:may|must) be [^:;]*`)
	takeALease   = regexp.MustCompile(`take one with POST /v1/.*`)
	digits       = regexp.MustCompile(`-?\d+`)
)

// plain puts a service's text, which is written for the API, in the pages' words.
func plain(text string) string {
	text = takeALease.ReplaceAllString(remedies.Replace(text), "choose Lease Key on its page, or turn on auto-lease")
	text = secondsRange.ReplaceAllStringFunc(text, func(bounds string) string { return digits.ReplaceAllStringFunc(bounds, lengthOfSeconds) })
	return apiWords.ReplaceAllStringFunc(text, plainWord)
}

// Sentence makes a service's text stand by itself on a page.
func Sentence(text string) string {
	text = plain(text)
	letters := []rune(text)
	// An address or a path keeps its spelling.
	if first, _, _ := strings.Cut(text, " "); len(letters) > 0 && !strings.ContainsAny(first, "_@/") {
		letters[0] = unicode.ToUpper(letters[0])
	}
	return strings.TrimSuffix(string(letters), ".") + "."
}

func plainWord(word string) string {
	if at, err := time.Parse(time.RFC3339, word); err == nil {
		return at.Format("15:04 MST on 2 Jan")
	}
	article, rest, found := strings.Cut(word, " ")
	if rest == "seconds" {
		return lengthOfSeconds(article)
	} else if !found {
		article, rest = "the", word
	}
	if label, known := labels[rest]; known {
		return article + " " + label
	}
	return word
}

func lengthOfSeconds(text string) string {
	seconds, err := strconv.Atoi(text)
	if err != nil || seconds <= 0 {
		return text
	}
	var parts []string
	for i, size := range []int{3600, 60, 1} {
		if seconds >= size {
			parts, seconds = append(parts, fmt.Sprintf("%d %s", seconds/size, []string{"h", "min", "s"}[i])), seconds%size
		}
	}
	return strings.Join(parts, " ")
}
