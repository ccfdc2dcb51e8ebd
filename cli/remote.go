package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/google/uuid"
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
}

// connect prefers the environment to the saved login, whose token goes to no
// other server than the one that issued it.
func connect() (*remote, error) {
	environment := settings.FromProcess()
	token, err := environment.Secret("KEYVEND_TOKEN")
	if err != nil {
		return nil, err
	}
	url := serverURL(environment.Get("KEYVEND_URL"))
	if token.IsZero() || url == "" {
		saved, err := loadLogin()
		if err != nil {
			return nil, err
		}
		if url = cmp.Or(url, saved.URL, defaultURL); token.IsZero() && strings.EqualFold(url, saved.URL) {
			token = secret.New(saved.Token)
		}
	}
	if token.IsZero() {
		return nil, fmt.Errorf("not signed in to %s; run `keyvend login`, or set KEYVEND_TOKEN", url)
	}
	return newRemote(url, token)
}

// serverURL drops the /v1 of the base URL that an LLM's SDK is given.
func serverURL(text string) string {
	return strings.TrimSuffix(strings.TrimRight(settings.Unquote(text), "/"), "/v1")
}

func newRemote(url string, credential secret.Value) (*remote, error) {
	c, err := client.New(url, credential.Reveal())
	if err != nil {
		return nil, fmt.Errorf("KEYVEND_URL: %w", err)
	}
	return &remote{c, credential}, nil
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
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		r, err := connect()
		if err != nil {
			return err
		}
		out, err := run(cmd.Context(), r, args)
		if errors.Is(err, client.ErrUnauthenticated) && !r.isAgent() {
			return fmt.Errorf("%w (`keyvend login`)", err)
		} else if err != nil {
			return err
		}
		return out.print(*asJSON)
	}
	return cmd
}

// onAgent is onServer for a command whose first argument names an agent.
func onAgent(cmd *cobra.Command, run func(ctx context.Context, r *remote, agent *client.Agent, args []string) (output, error)) *cobra.Command {
	cmd.ValidArgsFunction = completeAgent
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (output, error) {
		agent, err := r.agent(ctx, args[0])
		if err != nil {
			return output{}, err
		}
		return run(ctx, r, agent, args[1:])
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

func isID(text string) bool { return uuid.Validate(text) == nil }

// agent finds an agent by its id or its name.
func (r *remote) agent(ctx context.Context, ref string) (*client.Agent, error) {
	if ref = strings.TrimSpace(ref); isID(ref) {
		return r.GetAgent(ctx, ref)
	}
	if r.isAgent() {
		self, err := r.GetAgent(ctx, client.Self)
		if err == nil && ref != "" && ref != client.Self && !strings.EqualFold(ref, self.Name) {
			return nil, fmt.Errorf("you are the agent %q, and an agent acts only for itself", self.Name)
		}
		return self, err
	}
	if ref == "" {
		return nil, errors.New("name an agent, by its name or id")
	}
	found, err := r.ListAgents(ctx, ref, client.Page{Limit: 2})
	switch {
	case err != nil:
		return nil, err
	case len(found.Agents) == 0:
		return nil, fmt.Errorf("no agent is named %q; see `keyvend agent list`", ref)
	case len(found.Agents) > 1:
		return nil, fmt.Errorf("more than one agent is named %q; use the id from `keyvend agent list`", ref)
	}
	return &found.Agents[0], nil
}

// vaultID finds a vault by its id or its name, of which the exact spelling wins.
func (r *remote) vaultID(ctx context.Context, ref string) (string, error) {
	if ref = strings.TrimSpace(ref); isID(ref) {
		return ref, nil
	}
	found, err := r.ListVaults(ctx, client.Page{Limit: pageSize})
	if err != nil {
		return "", err
	}
	var alike []string
	for _, vault := range found.Vaults {
		if vault.Name == ref {
			return vault.ID, nil
		} else if strings.EqualFold(vault.Name, ref) {
			alike = append(alike, vault.ID)
		}
	}
	if len(alike) != 1 {
		return "", fmt.Errorf("no vault is named %q; see `keyvend vault list`", ref)
	}
	return alike[0], nil
}

func completeAgent(cmd *cobra.Command, args []string, _ string) (names []string, _ cobra.ShellCompDirective) {
	if r, err := connect(); err == nil && len(args) == 0 && !r.isAgent() {
		if found, err := r.ListAgents(cmd.Context(), "", client.Page{Limit: pageSize}); err == nil {
			for _, agent := range found.Agents {
				names = append(names, plain(agent.Name))
			}
		}
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}

const pageSize = 1000

// allPages gathers a whole list.
func allPages[List, T any](fetch func(client.Page) (*List, error), items func(*List) ([]T, bool)) ([]T, error) {
	all := []T{}
	for {
		page, err := fetch(client.Page{Limit: pageSize, Offset: len(all)})
		if err != nil {
			return nil, err
		}
		some, more := items(page)
		if all = append(all, some...); !more {
			return all, nil
		}
	}
}

// deadline reads a flag that says how long something lasts, or until when.
func deadline(flag, text string) (time.Time, error) {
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
