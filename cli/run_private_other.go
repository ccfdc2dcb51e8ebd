//go:build !linux

package cli

// hideFromCommand can do nothing here, as docs/reference/cli.md says.
func hideFromCommand() error { return nil }
