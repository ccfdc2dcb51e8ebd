package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
)

// interactive reports whether a person can see a question and answer it.
func interactive() bool { return isTerminal(os.Stdin) && isTerminal(os.Stderr) }

// confirmation defines --yes, and returns what asks. A script is never asked.
func confirmation(cmd *cobra.Command) func(ctx context.Context, question string) error {
	yes := cmd.Flags().BoolP("yes", "y", false, "do not ask in a terminal")
	return func(ctx context.Context, question string) error {
		if *yes || !interactive() {
			return nil
		}
		fmt.Fprint(os.Stderr, plain(question), " [y/N] ")
		answers := make(chan string, 1)
		go func() {
			line, _ := bufio.NewReader(os.Stdin).ReadString('\n') // no answer is a no
			answers <- strings.ToLower(strings.TrimSpace(line))
		}()
		select {
		case <-ctx.Done():
			fmt.Fprintln(os.Stderr)
		case answer := <-answers:
			if answer == "y" || answer == "yes" {
				return nil
			}
		}
		return errors.New("not confirmed, so nothing was changed")
	}
}
