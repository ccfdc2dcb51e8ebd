package rules

import (
	"path"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/models"
)

func TestOnlyStarsAreSpecialInAPattern(t *testing.T) {
	for _, tc := range []struct {
		pattern, path string
		want          bool
	}{
		{"agents/a/bankr/*", "agents/a/bankr/lease", true},
		{"agents/a/bankr/*", "agents/b/bankr/lease", false},
		{"agents/*", "agents/a/bankr/lease", false},
		{"agents/**", "agents/a/bankr/lease", true},
		{"**", "a", true},
		{"a/**/z", "a/z", true},
		{"db-*", "db-prod", true},
		{"a?", "ab", false},
		{"{a,b}", "a", false},
		{"[ab]", "a", false},
		{"[ab]", "[ab]", true},
	} {
		require.Equal(t, tc.want, Match(tc.pattern, tc.path), "%s on %s", tc.pattern, tc.path)
	}
}

func TestTwoStarsSpanAnyNumberOfSegmentsWhereverTheyStand(t *testing.T) {
	paths := sequences([]string{"a", "b", "ab"}, 4)
	for _, pattern := range sequences([]string{"**", "*", "a", "a*", "*b"}, 4) {
		for _, segments := range paths {
			want := matchesBySegment(pattern, segments)
			if Match(strings.Join(pattern, "/"), strings.Join(segments, "/")) != want {
				t.Fatalf("%q on %q should be %t", pattern, segments, want)
			}
		}
	}
}

// matchesBySegment is the rule as the docs state it, however slow.
func matchesBySegment(pattern, segments []string) bool {
	if len(pattern) == 0 {
		return len(segments) == 0
	}
	if pattern[0] == "**" {
		return matchesBySegment(pattern[1:], segments) || len(segments) > 0 && matchesBySegment(pattern, segments[1:])
	}
	if len(segments) == 0 {
		return false
	}
	first, _ := path.Match(pattern[0], segments[0])
	return first && matchesBySegment(pattern[1:], segments[1:])
}

// sequences lists every way to put one to most of the words in a row.
func sequences(words []string, most int) [][]string {
	if most == 0 {
		return nil
	}
	var all [][]string
	for _, rest := range append(sequences(words, most-1), nil) {
		for _, word := range words {
			all = append(all, append([]string{word}, rest...))
		}
	}
	return all
}

func TestMisleadingPatternsAreRefused(t *testing.T) {
	for _, text := range []string{"", "/a", "a/", "a//b", "a/../b", "a/./b", "a\x00", "a\u202eb", `a\b`, "a**", "*a*a*a*a*a*a*a*a*", "\xff"} {
		_, err := CleanPattern("pattern", text)
		require.Error(t, err, "%q", text)
	}
	pattern, err := CleanPattern("pattern", " a/**\n")
	require.NoError(t, err)
	require.Equal(t, "a/**", pattern)
}

func TestAGrantLastsAsLongAsItsLongestLivePolicy(t *testing.T) {
	now := time.Now()
	policy := func(vault string, permission models.Permission, life time.Duration) models.Policy {
		p := models.Policy{VaultID: vault, SecretPathPattern: "a/*", Permissions: []models.Permission{permission}}
		if life != 0 {
			p.ExpiresAt = new(now.Add(life))
		}
		return p
	}
	for name, tc := range map[string]struct {
		policies []models.Policy
		want     Grant
	}{
		"none":             {nil, Grant{}},
		"other vault":      {[]models.Policy{policy("w", models.Write, 0)}, Grant{}},
		"other permission": {[]models.Policy{policy("v", models.Read, 0)}, Grant{}},
		"expired":          {[]models.Policy{policy("v", models.Write, -time.Second)}, Grant{}},
		"longest wins":     {[]models.Policy{policy("v", models.Write, time.Hour), policy("v", models.Write, time.Minute)}, Grant{true, new(now.Add(time.Hour))}},
		"endless wins":     {[]models.Policy{policy("v", models.Write, time.Hour), policy("v", models.Write, 0)}, Grant{Allowed: true}},
	} {
		require.Equal(t, tc.want, Evaluate(tc.policies, "v", "a/b", models.Write, now), name)
	}
}

func TestAnAgentsOwnScopesNarrowItsPolicies(t *testing.T) {
	for _, tc := range []struct {
		pattern, limit string
		want           []string
	}{
		{"**", "agents/a/*", []string{"agents/a/*"}},
		{"agents/a/bankr/*", "agents/**", []string{"agents/a/bankr/*"}},
		{"agents/*/bankr/*", "agents/a/**", []string{"agents/a/bankr/*"}},
		{"agents/**", "agents/**", []string{"agents/**"}},
		{"agents/**", "db/**", []string{}},
	} {
		got := Scopes([]models.Policy{{SecretPathPattern: tc.pattern}}, []string{tc.limit}, time.Now())
		require.Equal(t, tc.want, got, "%s within %s", tc.pattern, tc.limit)
	}
}

func FuzzNarrowingNeverWidens(f *testing.F) {
	f.Add("agents/*/bankr/*", "agents/a/**", "agents/a/bankr/lease")
	f.Add("**/a*", "b/**", "b/c/ab")
	f.Add("a*/**", "a", "a")
	f.Add("[a]/{b}", "*/*", "[a]/{b}")
	f.Fuzz(func(t *testing.T, a, b, path string) {
		a, errA := CleanPattern("a", a)
		b, errB := CleanPattern("b", b)
		path, errPath := CleanPath(path)
		if errA != nil || errB != nil || errPath != nil {
			return
		}
		require.True(t, Match(path, path), "a path is a pattern for itself")
		if both, ok := overlap(a, b); ok && Match(both, path) {
			require.True(t, Match(a, path) && Match(b, path), "%q is wider than %q or %q", both, a, b)
		}
	})
}
