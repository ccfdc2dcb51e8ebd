package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"syscall"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/internal/settings"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/secret"
)

const defaultURL = "http://127.0.0.1:8787"

// remote is a server, and the credential that commands use there.
type remote struct {
	*client.Client
	credential secret.Value
	prover     *prover
}

// connect prefers the environment to the saved login, whose token goes to no
// other server than the one that issued it.
func connect(cmd *cobra.Command) (*remote, error) {
	environment := settings.FromProcess()
	token, err := environment.Secret("KEYVEND_TOKEN")
	if err != nil {
		return nil, err
	}
	url := serverURL(chosenURL(cmd))
	if token.IsZero() || url == "" {
		saved, err := loadLogin()
		if err != nil {
			return nil, err
		}
		url = cmp.Or(url, saved.URL, defaultURL)
		if token.IsZero() && strings.EqualFold(url, saved.URL) {
			token = secret.New(saved.Token)
		}
	}
	if token.IsZero() {
		if err := probe(cmd.Context(), url); err != nil {
			return nil, err
		}
		return nil, fmt.Errorf("not signed in to %s; run `keyvend login`, or set KEYVEND_TOKEN", url)
	}
	return newRemote(url, token)
}

func urlFlag(cmd *cobra.Command) {
	cmd.Flags().String("url", "", "the server (default: KEYVEND_URL, the last login's, or "+defaultURL+")")
}

func chosenURL(cmd *cobra.Command) string {
	flag, _ := cmd.Flags().GetString("url") // empty for a command without it
	return cmp.Or(flag, settings.FromProcess().Get("KEYVEND_URL"))
}

// probe fails if nothing listens at an address, where signing in is no advice.
func probe(ctx context.Context, url string) error {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	if r, err := newRemote(url, secret.Value{}); err != nil {
		return err
	} else if _, err := r.Health(ctx); isUnreachable(err) {
		return explainUnreachable(err, url)
	}
	return nil
}

func isUnreachable(err error) bool {
	failure, ok := errors.AsType[*net.OpError](err)
	return ok && failure.Op == "dial"
}

// explainUnreachable explains a server that is not there, and leaves other errors alone.
func explainUnreachable(err error, url string) error {
	if !isUnreachable(err) {
		return err
	}
	cause := ""
	if failure, _ := errors.AsType[*net.OpError](err); !errors.Is(err, syscall.ECONNREFUSED) {
		cause = " (" + failure.Err.Error() + ")"
	}
	return fmt.Errorf("no Keyvend server answers at %s%s; start one with `keyvend serve`, or name another with --url or KEYVEND_URL", url, cause)
}

// serverURL drops the /v1 of the base URL that an LLM's SDK is given.
func serverURL(text string) string {
	return strings.TrimSuffix(strings.TrimRight(settings.Unquote(text), "/"), "/v1")
}

func newRemote(url string, credential secret.Value) (*remote, error) {
	asks := new(prover)
	c, err := client.New(url, credential.Reveal(), client.WithConfirmer(asks.confirm))
	if err != nil {
		return nil, fmt.Errorf("--url or KEYVEND_URL: %w", err)
	}
	return &remote{c, credential, asks}, nil
}

// isAgent goes by the credential's shape. The server is what verifies it.
func (r *remote) isAgent() bool {
	text := r.credential.Reveal()
	var claims jwt.RegisteredClaims
	if _, _, err := jwt.NewParser().ParseUnverified(text, &claims); err == nil {
		return strings.HasPrefix(claims.Subject, "agent:")
	}
	return strings.HasPrefix(text, "ocv_") || strings.Contains(text, ":ocv_")
}

// onServer makes a command that calls the server and prints the result.
func onServer(cmd *cobra.Command, run func(ctx context.Context, r *remote, args []string) (output, error)) *cobra.Command {
	asJSON := cmd.Flags().Bool("json", false, "print JSON, for scripts")
	urlFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		r, err := connect(cmd)
		if err != nil {
			return err
		}
		out, err := run(cmd.Context(), r, args)
		if errors.Is(err, client.ErrUnauthenticated) && !r.isAgent() {
			return fmt.Errorf("%w (`keyvend login`)", err)
		} else if err != nil {
			return withFlagNames(cmd, explainUnreachable(err, r.BaseURL()))
		}
		return cmp.Or(out.print(*asJSON), out.failure)
	}
	return cmd
}

func wantsJSON(cmd *cobra.Command) bool {
	asJSON, _ := cmd.Flags().GetBool("json") // onServer defines it
	return asJSON
}

// onAgent is onServer for a command whose first argument names an agent.
func onAgent(cmd *cobra.Command, run func(ctx context.Context, r *remote, agent *client.Agent, args []string) (output, error)) *cobra.Command {
	cmd.ValidArgsFunction = completeAgent
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (output, error) {
		agent, err := r.agent(ctx, optional(args))
		if err != nil {
			return output{}, err
		}
		return run(ctx, r, agent, args[min(len(args), 1):])
	})
}

// onLease is onAgent for a command whose second argument names a lease.
func onLease(cmd *cobra.Command, run func(ctx context.Context, r *remote, agent *client.Agent, leaseID string) (output, error)) *cobra.Command {
	return onAgent(cmd, func(ctx context.Context, r *remote, agent *client.Agent, args []string) (output, error) {
		leaseID, err := r.leaseID(ctx, agent.ID, args[0])
		if err != nil {
			return output{}, err
		}
		return run(ctx, r, agent, leaseID)
	})
}

// onVault is onServer for a command whose first argument names a vault.
func onVault(cmd *cobra.Command, run func(ctx context.Context, r *remote, vaultID string, args []string) (output, error)) *cobra.Command {
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (output, error) {
		vaultID, err := r.vaultID(ctx, args[0])
		if err != nil {
			return output{}, err
		}
		return run(ctx, r, vaultID, args[1:])
	})
}

func completeAgent(cmd *cobra.Command, args []string, _ string) (names []string, _ cobra.ShellCompDirective) {
	if r, err := connect(cmd); err == nil && len(args) == 0 && !r.isAgent() {
		if found, err := r.ListAgents(cmd.Context(), "", client.Page{Limit: pageSize}); err == nil {
			for _, agent := range found.Agents {
				names = append(names, plain(agent.Name))
			}
		}
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}

const pageSize = 1000

func pageFlags(cmd *cobra.Command, page *client.Page) {
	cmd.Flags().IntVar(&page.Limit, "limit", 50, "how many at most")
	cmd.Flags().IntVar(&page.Offset, "offset", 0, "how many to skip")
}

// allPages gathers a whole list.
func allPages[List, T any](ctx context.Context, fetch func(client.Page) (*List, error), items func(*List) ([]T, bool)) ([]T, error) {
	all := []T{}
	for {
		page, err := patiently(ctx, func() (*List, error) { return fetch(client.Page{Limit: pageSize, Offset: len(all)}) })
		if err != nil {
			return nil, err
		}
		some, more := items(page)
		all = append(all, some...)
		if !more {
			return all, nil
		}
	}
}

// deadline reads a flag that says how long something lasts, or until when.
func deadline(text string) (time.Time, error) {
	const flag = "--expires"
	text = strings.ToUpper(strings.TrimSpace(text))
	if at, ok := input.Time(text); ok || text == "NEVER" {
		return at, nil
	}
	seconds, err := request.Seconds(flag, text)
	if err != nil || seconds == nil {
		return time.Time{}, fmt.Errorf("%s must be a length of time such as 8h or 7d, an RFC 3339 time, or never", flag)
	}
	return time.Now().Add(time.Duration(*seconds) * time.Second), nil
}
