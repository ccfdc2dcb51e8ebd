package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/files"
	"github.com/keyvend/keyvend/services/secret"
)

type savedLogin struct {
	URL   string `json:"url"`
	Token string `json:"token"`
}

func loginPath() (string, error) {
	dir, err := os.UserConfigDir()
	return filepath.Join(dir, "keyvend", "login.json"), err
}

// loadLogin returns the zero login where there is none.
func loadLogin() (login savedLogin, err error) {
	path, err := loginPath()
	if err != nil || !files.Exists(path) {
		return login, nil //nolint:nilerr // with no home directory there is no saved login
	}
	text, err := files.ReadText(path)
	if err != nil || json.Unmarshal([]byte(text), &login) != nil {
		return login, fmt.Errorf("the saved login in %s cannot be read; run `keyvend login` to replace it", path)
	}
	return login, nil
}

func (l savedLogin) save() error {
	path, err := loginPath()
	if err != nil {
		return err
	}
	text, err := json.Marshal(l)
	if err := errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o700)); err != nil {
		return err
	}
	return files.WriteSecret(path, secret.New(string(text)))
}

func loginCommand() *cobra.Command {
	cmd := command("login", "Sign in, by confirming a code in the dashboard", "login", "login --url https://keyvend.example.com")
	urlFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		last, _ := loadLogin() // a damaged one is about to be replaced
		c, err := client.New(serverURL(cmp.Or(chosenURL(cmd), last.URL, defaultURL)), "")
		if err != nil {
			return err
		}
		login, err := c.StartDeviceLogin(cmd.Context(), "keyvend-cli")
		if err != nil {
			return explainUnreachable(err, c.BaseURL())
		}
		fmt.Printf("Open this page, and confirm that it shows the code %s:\n\n  %s\n\n", plain(login.UserCode), plain(login.VerificationURIComplete))
		token, err := c.AwaitDeviceLogin(cmd.Context(), login)
		if err != nil {
			return err
		}
		return announce(savedLogin{c.BaseURL(), token.AccessToken}.save(), "Signed in as "+plain(token.Email)+".")
	}
	return cmd
}

func logoutCommand() *cobra.Command {
	cmd := command("logout", "End the saved login, here and on the server", "logout")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		login, err := loadLogin()
		if err != nil || login.Token == "" {
			return announce(err, "There is no saved login.")
		}
		if err := (savedLogin{URL: login.URL}).save(); err != nil {
			return err
		}
		c, err := client.New(login.URL, login.Token)
		if err != nil {
			return err
		}
		if err := c.SignOut(cmd.Context()); err != nil && !errors.Is(err, client.ErrUnauthenticated) {
			return fmt.Errorf("the token is deleted here, but stays valid on the server until it expires: %w", err)
		}
		return announce(nil, "Signed out.")
	}
	return cmd
}

func whoamiCommand() *cobra.Command {
	return onServer(command("whoami", "Show who the server takes you for", "whoami"), func(ctx context.Context, r *remote, _ []string) (output, error) {
		if r.isAgent() {
			agent, err := r.GetAgent(ctx, client.Self)
			if err != nil {
				return output{}, err
			}
			return output{value: agent, rows: [][]string{{"Agent", agent.Name}, {"ID", agent.ID}, {"Server", r.BaseURL()}}}, nil
		}
		me, err := r.Me(ctx)
		if err != nil {
			return output{}, err
		}
		return output{value: me, rows: [][]string{{"Person", me.Email}, {"Role", me.Role}, {"ID", me.ID}, {"Server", r.BaseURL()}}}, nil
	})
}
