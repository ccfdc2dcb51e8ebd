// Package migrations embeds the versioned schema, once for each database.
// A released file is never edited; a change is a new file in both folders.
package migrations

import "embed"

// Files holds the folders "postgres" and "sqlite".
//
//go:embed postgres sqlite
var Files embed.FS
