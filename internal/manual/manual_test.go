package manual

import (
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"
)

func repository(namesAndTexts ...string) fstest.MapFS {
	files := fstest.MapFS{}
	for i := 0; i < len(namesAndTexts); i += 2 {
		files[namesAndTexts[i]] = &fstest.MapFile{Data: []byte(namesAndTexts[i+1])}
	}
	return files
}

func TestALinkToNoFileOrNoHeadingIsFoundInPagesAndInSource(t *testing.T) {
	broken, err := BrokenLinks(repository(
		"README.md", "[a](docs/a.md#bankrs-limit) [b](docs/a.md#gone) ![c](docs/c.png) [d](https://example.com) [e](http://example.com) `[f](gone.md)`",
		"docs/a.md", "# Bankr's `limit`\n\n| x |\n|---|\n| [a](#bankrs-limit) [b](../README.md) [c](README.md) |",
		"main.go", "// See docs/a.md, docs/a.md#gone and docs/b.md.",
	))
	require.NoError(t, err)
	require.Equal(t, []string{
		"README.md: docs/a.md#gone", "README.md: docs/c.png", "README.md: http://example.com", "docs/a.md: README.md", "main.go: docs/a.md#gone", "main.go: docs/b.md",
	}, broken)
}

func TestFiguresAndSettingsAreReadFromTheSource(t *testing.T) {
	source := NewSource(repository(
		"models/money.go", "package models\ntype Money int64\nconst Dollar Money = 1e12",
		"limits/limits.go", `package limits
			import ("time"; "gorm.io/gorm"; "github.com/keyvend/keyvend/models")
			var db gorm.DB
			const (most, body = 50_000, 3 << 20; wait = 90 * time.Second; life = 7 * 24 * time.Hour; turn = time.Minute; least = models.Dollar / 1000)`,
		"internal/settings/tables.go", "package settings\ntype Good struct {\n// Its\n// key.\nKey secret.Value `env:\"KEY\" envDefault:\"x\"`\n}\ntype Bare struct { A int `env:\"A\"` }",
	))
	for name, want := range map[string]string{"most": "50,000", "wait": "90 seconds", "life": "7 days", "turn": "1 minute", "least": "$0.001"} {
		figure, err := source.Figure("limits." + name)
		require.NoError(t, err)
		require.Equal(t, want, figure)
	}
	size, err := source.Size("limits.body")
	require.NoError(t, err)
	require.Equal(t, "3 MB", size)
	_, err = source.Figure("limits.renamed")
	require.ErrorContains(t, err, "limits.renamed")

	settings, err := source.Settings("Good")
	require.NoError(t, err)
	require.Equal(t, []Setting{{Name: "KEY", Default: "x", Meaning: "Its key.", Secret: true}}, settings)
	_, err = source.Settings("Bare")
	require.ErrorContains(t, err, "needs a comment")
}
