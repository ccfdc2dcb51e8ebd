package rules

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/keyvend/keyvend/models"
)

func TestAPatternMatchesAModelsSpellingsAndNoOtherModel(t *testing.T) {
	for _, tc := range []struct {
		pattern, name string
		want          bool
	}{
		{"claude-opus-4.5", "anthropic/Claude-Opus-4-5-20251101[1m]:zdr", true}, {"claude-opus-4-5-20251101", "claude-opus-4.5", true},
		{"claude-opus-4.5", "claude-opus-4.6", false}, {"gpt-5", "gpt-5-mini", false}, {"*-mini", "gpt-5-mini:private", true},
		{"*:zdr", "gpt-5:zdr", true}, {"*:zdr", "gpt-5", false}, {"*[1m]", "claude-1", false}, {"a*b*b", "ab", false},
		{"anthropic/*", "anthropic/claude", true}, {"anthropic/*", "gpt-5", false}, {"anthropic/claude-*", "claude-x", true}, {"gpt-*", "gpt-x/claude", false},
		{"gpt-4o-2024-08-06", "gpt-4o-20240806:zdr", true}, {"gpt-4o-2024-08-06", "gpt-4o-2024-05-13", false},
	} {
		assert.Equal(t, tc.want, MayUseModel(&models.ShroudConfig{AllowedModels: []string{tc.pattern}}, tc.name), "allowed: %v", tc)
		assert.Equal(t, !tc.want, MayUseModel(&models.ShroudConfig{DeniedModels: []string{tc.pattern}}, tc.name), "denied: %v", tc)
	}
}

func TestANameThatIsNotOneModelPassesNoListAndAKeyIsNeverALabel(t *testing.T) {
	for _, name := range []string{"opus/", "haiku,opus", "haiku opus", "opus?x", "haiku:x/opus"} {
		assert.False(t, MayUseModel(&models.ShroudConfig{DeniedModels: []string{"opus"}}, name), name)
		assert.False(t, MayUseModel(&models.ShroudConfig{AllowedModels: []string{"haiku*"}}, name), name)
	}
	for _, name := range []string{"0x" + strings.Repeat("ab", 32), "bk_usr_a_b", "sk-ant-a", "two words"} {
		assert.Equal(t, OtherModel, Label(name))
	}
	assert.Equal(t, "deepseek-ai/DeepSeek-V3.2:zdr", Label("deepseek-ai/DeepSeek-V3.2:zdr"))
}
