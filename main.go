// Keyvend lends AI agents short-lived Bankr API keys.
package main

import (
	"os"

	"github.com/keyvend/keyvend/cli"
)

func main() { os.Exit(cli.Main()) }
