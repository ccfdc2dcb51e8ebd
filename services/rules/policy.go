package rules

import (
	"slices"
	"strings"
	"time"

	"github.com/keyvend/keyvend/models"
)

// Grant is the answer to "may this principal do that".
type Grant struct {
	Allowed bool
	// Until is when the last policy that allows it ends; nil means never.
	Until *time.Time
}

// Evaluate applies one principal's policies. Without a match it denies.
func Evaluate(policies []models.Policy, vaultID, path string, permission models.Permission, now time.Time) Grant {
	var grant Grant
	for _, policy := range policies {
		if policy.VaultID != vaultID || models.Passed(policy.ExpiresAt, now) ||
			!slices.Contains(policy.Permissions, permission) || !Match(policy.SecretPathPattern, path) {
			continue
		}
		if policy.ExpiresAt == nil {
			return Grant{Allowed: true}
		}
		if !grant.Allowed || policy.ExpiresAt.After(*grant.Until) {
			grant = Grant{Allowed: true, Until: policy.ExpiresAt}
		}
	}
	return grant
}

// Covers reports whether any of the scopes matches path.
func Covers(scopes []string, path string) bool {
	return slices.ContainsFunc(scopes, func(scope string) bool { return Match(scope, path) })
}

// WithinLimits is Covers for an agent's own scopes, where none means no limit.
func WithinLimits(limits []string, path string) bool {
	return len(limits) == 0 || Covers(limits, path)
}

// Scopes lists the patterns of the live policies, narrowed by the agent's limits.
func Scopes(policies []models.Policy, limits []string, now time.Time) []string {
	scopes := []string{}
	for _, policy := range policies {
		switch {
		case models.Passed(policy.ExpiresAt, now):
		case len(limits) == 0:
			scopes = append(scopes, policy.SecretPathPattern)
		default:
			for _, limit := range limits {
				if both, ok := overlap(policy.SecretPathPattern, limit); ok {
					scopes = append(scopes, both)
				}
			}
		}
	}
	slices.Sort(scopes)
	return slices.Compact(scopes)
}

// Within reports whether the pattern wide matches all that narrow does. In doubt it says no.
func Within(narrow, wide string) bool {
	both, _ := overlap(narrow, wide)
	return narrow == wide || both == narrow
}

// overlap finds a pattern that matches only what both a and b match. Where
// their overlap is no single pattern it finds less, which errs towards denial.
func overlap(a, b string) (string, bool) {
	type position struct{ i, j int }
	left, right := strings.Split(a, "/"), strings.Split(b, "/")
	failed := map[position]bool{}

	var walk func(i, j int, done []string) ([]string, bool)
	walk = func(i, j int, done []string) ([]string, bool) {
		if i == len(left) && j == len(right) {
			return done, true
		}
		if failed[position{i, j}] {
			return nil, false
		}
		failed[position{i, j}] = true
		for _, step := range steps(left[i:], right[j:]) {
			if found, ok := walk(i+step.left, j+step.right, slices.Concat(done, step.emit)); ok {
				return found, true
			}
		}
		return nil, false
	}
	segments, ok := walk(0, 0, nil)
	return strings.Join(segments, "/"), ok && len(segments) > 0
}

// step consumes segments from two patterns and emits what satisfies both.
type step struct {
	left, right int
	emit        []string
}

func steps(left, right []string) []step {
	var out []step
	leftAny := len(left) > 0 && left[0] == "**"
	rightAny := len(right) > 0 && right[0] == "**"
	if leftAny && len(right) > 0 {
		out = append(out, step{0, 1, right[:1]})
	}
	if rightAny && len(left) > 0 {
		out = append(out, step{1, 0, left[:1]})
	}
	if leftAny {
		out = append(out, step{1, 0, nil})
	}
	if rightAny {
		out = append(out, step{0, 1, nil})
	}
	if leftAny || rightAny || len(left) == 0 || len(right) == 0 {
		return out
	}
	// A * in the narrower segment can be matched only by a * in the wider.
	if Match(left[0], right[0]) {
		return []step{{1, 1, right[:1]}}
	}
	if Match(right[0], left[0]) {
		return []step{{1, 1, left[:1]}}
	}
	return nil
}
