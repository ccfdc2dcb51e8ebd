// Package static embeds what the dashboard's pages load. They load nothing from
// other hosts. The htmx build is the published one, unmodified.
package static

import "embed"

// Files holds the folder "assets".
//
//go:embed assets
var Files embed.FS
