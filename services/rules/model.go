package rules

import (
	"regexp"
	"slices"
	"strings"

	"github.com/keyvend/keyvend/models"
)

var (
	// Bankr's suffixes, which choose a tier or a context and not a model.
	modelSuffixes = regexp.MustCompile(`(\s*(\[1m\]|:zdr|:private))+$`)
	// Anything else might be read as a list of models, or as a path to another.
	oneModel  = regexp.MustCompile(`^[\w.@+-]+(/[\w.@+-]+)*(:[\w.-]+|\[\w+\])*$`)
	modelDate = regexp.MustCompile(`[-@](20\d\d-?\d\d-?\d\d|latest)$`)
)

// IsModelPattern is false for an entry of a list that no model could match.
func IsModelPattern(pattern string) bool {
	// These are left by a name that was written out, as in "Claude Opus 4.6".
	if strings.HasSuffix(pattern, ".") || strings.Trim(pattern, "0123456789.-") == "" {
		return false
	}
	// A * may stand for a name's letters, or for a suffix after one in brackets.
	pattern = strings.ReplaceAll(pattern, "]*", "]:x")
	return oneModel.MatchString(strings.ReplaceAll(pattern, "*", "x"))
}

func foldModel(name string) string {
	return strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), ".", "-")
}

func withoutProvider(name string) string { return name[strings.LastIndexByte(name, '/')+1:] }

// CanonicalModel is the one name that all of a model's spellings share.
func CanonicalModel(name string) string {
	return modelDate.ReplaceAllString(modelSuffixes.ReplaceAllString(withoutProvider(foldModel(name)), ""), "")
}

func snapshot(name string) string {
	return strings.NewReplacer("-", "", "@", "", "latest", "").Replace(modelDate.FindString(modelSuffixes.ReplaceAllString(foldModel(name), "")))
}

// MayUseModel judges a model by an agent's lists. The names are the one that
// was asked for and any that Bankr serves it by: one denied denies them all.
func MayUseModel(config *models.ShroudConfig, names ...string) bool {
	listed := func(patterns []string, name string) bool {
		return slices.ContainsFunc(patterns, func(pattern string) bool { return matchModel(pattern, name) })
	}
	allowed := len(config.AllowedModels) == 0
	if (!allowed || len(config.DeniedModels) > 0) && !oneModel.MatchString(strings.TrimSpace(names[0])) {
		return false
	}
	for _, name := range names {
		// A suffix that Bankr adds later must not be a way around a denial.
		stem, _, _ := strings.Cut(strings.ReplaceAll(name, "[", ":"), ":")
		if listed(config.DeniedModels, name) || listed(config.DeniedModels, stem) {
			return false
		}
		allowed = allowed || listed(config.AllowedModels, name)
	}
	return allowed
}

func matchModel(pattern, name string) bool {
	if !strings.Contains(pattern, "*") {
		// Two snapshots of one model may differ in price; each is an alias only of the undated name.
		listed, asked := snapshot(pattern), snapshot(name)
		return CanonicalModel(pattern) == CanonicalModel(name) && (listed == asked || listed == "" || asked == "")
	}
	pattern, name = foldModel(pattern), foldModel(name)
	// All of one provider's models can be told only by the prefix.
	if strings.Trim(withoutProvider(pattern), "*") == "" {
		return wildcard(pattern, name)
	}
	pattern = withoutProvider(pattern)
	return wildcard(pattern, withoutProvider(name)) || wildcard(pattern, CanonicalModel(name))
}

// wildcard matches with * alone: path.Match would read the brackets of [1m].
func wildcard(pattern, text string) bool {
	parts := strings.Split(pattern, "*")
	text, ok := strings.CutPrefix(text, parts[0])
	for i := 1; ok && i < len(parts)-1; i++ {
		_, text, ok = strings.Cut(text, parts[i])
	}
	return ok && strings.HasSuffix(text, parts[len(parts)-1])
}

// The starts of Bankr's, Keyvend's and other providers' keys, and of a JWT.
var keyShaped = regexp.MustCompile(`(?i:bk_|ocv_|1ck_|kvj_|\bsk-)|eyJ`)

// A wallet's private key has no prefix, and no model's name has so long a word.
var longRun = regexp.MustCompile(`[A-Za-z0-9]{32}`)

// OtherModel stands for a name that is not kept.
const OtherModel = "(other)"

// Label returns a name that came from an agent or from Bankr if it is safe to
// store and show: one short word that is not shaped like a key.
func Label(name string) string {
	const longest = 128
	odd := func(r rune) bool { return r <= ' ' || r > '~' }
	if len(name) > longest || len(name) >= 32 && longRun.MatchString(name) || strings.ContainsFunc(name, odd) ||
		(strings.ContainsAny(name, "_J") || strings.Contains(name, "k-")) && keyShaped.MatchString(name) {
		return OtherModel
	}
	return name
}
