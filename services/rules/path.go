// Package rules decides what policies allow. It is pure: no database, no clock.
package rules

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/keyvend/keyvend/services/fault"
)

const (
	// StaticKeyPath is where a vault keeps a long-lived Bankr key for the proxy.
	StaticKeyPath = "providers/bankr/api-key"

	maxPathBytes = 512
	// Matching backtracks, so the number of wildcards bounds its cost.
	maxWildcards = 8
)

// LeasePath is the path that an agent must be allowed to write in order to lease.
func LeasePath(agentID string) string { return "agents/" + agentID + "/bankr/lease" }

// LeasePattern is the usual pattern that allows an agent to lease and no more.
func LeasePattern(agentID string) string { return "agents/" + agentID + "/bankr/*" }

// CleanPath validates a secret's path.
func CleanPath(text string) (string, error) {
	path, err := clean("path", text)
	if err == nil && strings.Contains(path, "*") {
		return "", fault.New(fault.Invalid, "path must not contain *, which is for policy patterns")
	}
	return path, err
}

// CleanPattern validates a pattern, in which only * and ** are special.
func CleanPattern(field, text string) (string, error) {
	pattern, err := clean(field, text)
	if err != nil {
		return "", err
	}
	for segment := range strings.SplitSeq(pattern, "/") {
		if segment != "**" && strings.Contains(segment, "**") {
			return "", fault.New(fault.Invalid, "in %s, ** must be a whole segment, as in team/**/key", fault.Field(field))
		}
	}
	if strings.Count(strings.ReplaceAll(pattern, "**", "*"), "*") > maxWildcards {
		return "", fault.New(fault.Invalid, "%s may hold at most %d wildcards", fault.Field(field), maxWildcards)
	}
	return pattern, nil
}

func clean(field, text string) (string, error) {
	path := strings.TrimSpace(text)
	switch {
	case path == "":
		return "", fault.New(fault.Invalid, "%s is required", fault.Field(field))
	case len(path) > maxPathBytes:
		return "", fault.New(fault.Invalid, "%s is longer than %d bytes", fault.Field(field), maxPathBytes)
	case !utf8.ValidString(path) || strings.ContainsFunc(path, misleading):
		return "", fault.New(fault.Invalid, "%s must not contain a NUL byte, a control or invisible character, or a backslash", fault.Field(field))
	case strings.Contains(path, ".."):
		return "", fault.New(fault.Invalid, "%s must not contain ..", fault.Field(field))
	}
	for segment := range strings.SplitSeq(path, "/") {
		if segment == "" || segment == "." {
			return "", fault.New(fault.Invalid, "%s must not contain // or /./, nor start or end with a slash", fault.Field(field))
		}
	}
	return path, nil
}

// A reviewer must be able to see all of a pattern that an agent asks for.
func misleading(r rune) bool { return !unicode.IsPrint(r) || r == '\\' || r == utf8.RuneError }

var literal = strings.NewReplacer("?", `\?`, "[", `\[`, "]", `\]`, "{", `\{`, "}", `\}`)

// Match reports whether a clean pattern covers a clean path.
func Match(pattern, path string) bool {
	if doublestar.MatchUnvalidated(literal.Replace(pattern), path) {
		return true
	}
	// doublestar lets a final ** span nothing only after some segments: it
	// matches a/** on a, but not a*/**.
	parent, found := strings.CutSuffix(pattern, "/**")
	return found && Match(parent, path)
}
