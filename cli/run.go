package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/settings"
)

const (
	runLeaseSeconds = 600
	// killAfter is how long a command may ignore being told to stop.
	killAfter = 10 * time.Second
)

func runCommand() *cobra.Command {
	cmd := command("run [flags] -- <command>", "Run a command with a lease that ends when the command does", "run --agent trader --budget 2 -- python agent.py", "run --ttl 2m -- ./task.sh   # KEYVEND_TOKEN is the agent's key")
	cmd.Args, cmd.ValidArgsFunction = cobra.MinimumNArgs(1), nil
	cmd.Flags().SetInterspersed(false)
	agentRef := cmd.Flags().String("agent", "", "the agent, by name or id; not needed with an agent's own key")
	ttl := cmd.Flags().String("ttl", "", "how long the key outlives this process if it is killed outright (default 10m)")
	budget := budgetFlag(cmd, "budget", "the most that the command may spend on LLM calls, such as 2 or 0.50")
	cmd.Flags().String("shroud", "", "a Shroud node's URL, for the command's calls to go to (default: KEYVEND_SHROUD_URL, or the server)")
	stopAtExpiry := cmd.Flags().Bool("stop-at-expiry", false, "stop the command when its lease ends, and exit with 124")
	urlFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := hideFromCommand(); err != nil {
			warn("warning: the command may be able to read this process's credential: %v", err)
		}
		// Caught from before the lease exists, so that no signal can strand it.
		signals := make(chan os.Signal, 4)
		signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT)
		defer signal.Stop(signals)
		ctx := context.WithoutCancel(cmd.Context())

		if _, err := exec.LookPath(args[0]); err != nil {
			warn("%v", err)
			return exitCode(127)
		}
		node, err := chosenShroud(cmd)
		if err != nil {
			return err
		}
		r, err := connect(cmd)
		if err != nil {
			return err
		}
		r.prover.onlyInTerminal = true
		if *agentRef == "" && !r.isAgent() {
			return errors.New("say with --agent whose lease the command should use")
		}
		agent, err := r.agent(ctx, *agentRef)
		if err != nil {
			return withFlagNames(cmd, explainUnreachable(err, r.BaseURL()))
		}
		if node == "" && r.needsNode(ctx, agent.ID) {
			warn("warning: the organisation requires an attested Shroud node, so this server will refuse the command's calls; name a node with --shroud")
		}
		seconds, err := leaseSeconds(*ttl, agent, runLeaseSeconds)
		if err != nil {
			return err
		}
		lease, err := r.leaseToFit(ctx, agent, client.LeaseRequest{TTLSeconds: &seconds, BudgetUSD: budget.orZero(), WithholdKey: true, WithProxyToken: true})
		if err != nil {
			return err
		}
		t := task{
			remote: r, shroud: cmp.Or(node, r.BaseURL()), agentID: agent.ID, leaseID: lease.LeaseID, seconds: seconds,
			budget: lease.BudgetUSD, began: time.Now(), expiresAt: lease.ExpiresAt, stopAtExpiry: *stopAtExpiry,
		}
		defer t.finish(ctx, signals)
		if t.budget == 0 && budget.orZero() > 0 {
			return errors.New("this server is too old to hold a lease to a budget; upgrade it")
		}
		// An older server gives none with the lease.
		if lease.ProxyToken == nil {
			if lease.ProxyToken, err = r.ProxyToken(ctx, agent.ID, lease.LeaseID); err != nil {
				return err
			}
		}
		return t.run(ctx, lease.ProxyToken, args, signals)
	}
	return cmd
}

// needsNode is false if the server cannot say, as an older one cannot.
func (r *remote) needsNode(ctx context.Context, agentID string) bool {
	status, err := r.AgentStatus(ctx, agentID)
	return err == nil && status.RequireAttested
}

// chosenShroud is empty if no node is named.
func chosenShroud(cmd *cobra.Command) (string, error) {
	flag, _ := cmd.Flags().GetString("shroud")
	text := cmp.Or(flag, settings.FromProcess().Get("KEYVEND_SHROUD_URL"))
	if err := notEmpty(cmd, "shroud"); err != nil || text == "" {
		return "", err
	}
	node, err := client.New(serverURL(text), "")
	if err != nil {
		return "", fmt.Errorf("--shroud or KEYVEND_SHROUD_URL: %w", err)
	}
	return node.BaseURL(), nil
}

func warn(format string, args ...any) {
	fmt.Fprintln(os.Stderr, "keyvend:", plain(fmt.Sprintf(format, args...)))
}

// task is a command's lease.
type task struct {
	*remote
	// shroud is where the command's calls go.
	shroud           string
	agentID, leaseID string
	seconds          int
	budget           float64
	// expiresAt is from before any renewal.
	began, expiresAt time.Time
	stopAtExpiry     bool
}

func (t task) run(ctx context.Context, token *client.ProxyToken, args []string, signals <-chan os.Signal) error {
	t.announceEnd(token.RenewableUntil)
	child := exec.Command(args[0], args[1:]...)
	child.Stdin = os.Stdin
	child.Stdout = os.Stdout
	child.Stderr = os.Stderr
	child.Env = append(withoutCredentials(os.Environ(), t.credential.Reveal()),
		"OPENAI_BASE_URL="+t.shroud+"/v1", "OPENAI_API_BASE="+t.shroud+"/v1", "OPENAI_API_KEY="+token.Token,
		"ANTHROPIC_BASE_URL="+t.shroud, "ANTHROPIC_API_KEY="+token.Token, "KEYVEND_LEASE_ID="+t.leaseID,
		// Without these, Bankr's CLI falls back on the permanent key in its own file.
		"BANKR_LLM_URL="+t.shroud, "BANKR_LLM_KEY="+token.Token, "BANKR_API_URL="+t.shroud, "BANKR_API_KEY="+token.Token,
		// OpenAI's Agents SDK would send its traces to OpenAI, with the token.
		"OPENAI_AGENTS_DISABLE_TRACING=1")
	child.Env = append(child.Env, proxyExemptions(t.shroud)...)
	// A channel of their own, so that a flood of these cannot crowd out a request to stop.
	messages := make(chan os.Signal, 16)
	for _, message := range messageSignals {
		signal.Notify(messages, message)
	}
	defer signal.Stop(messages)
	groupSignals := newGroupSignalDetector()
	defer groupSignals.stop()
	if err := child.Start(); err != nil {
		return err
	}
	renewing, stopRenewing := context.WithCancel(ctx)
	defer stopRenewing()
	leaseEnded := make(chan struct{}, 1)
	go func() {
		if t.keepRenewing(renewing) {
			leaseEnded <- struct{}{}
		}
	}()

	passOn := func(received os.Signal) {
		if !groupSignals.reached(child.Process, received) {
			_ = child.Process.Signal(received)
		}
	}
	exited := make(chan error, 1)
	go func() { exited <- child.Wait() }()
	killSoon := func() { time.AfterFunc(killAfter, func() { _ = child.Process.Kill() }) }
	for stopped := false; ; {
		select {
		case <-leaseEnded:
			if !t.stopAtExpiry {
				warn("the lease has ended, so the command's calls will be refused")
				continue
			}
			warn("the lease has ended, so the command is being stopped")
			stopped = true
			if child.Process.Signal(syscall.SIGTERM) != nil {
				_ = child.Process.Kill() // Windows has no such signal
			}
			killSoon()
		case received := <-messages:
			passOn(received)
		case received := <-signals:
			passOn(received)
			// An interrupt may mean something else to an interactive command.
			if received != os.Interrupt {
				killSoon()
			}
		case err := <-exited:
			if stopped {
				return stoppedAtExpiry
			}
			if child.ProcessState == nil {
				return err
			}
			if status, ok := child.ProcessState.Sys().(syscall.WaitStatus); ok && status.Signaled() {
				return exitCode(128 + int(status.Signal()))
			}
			return exitCode(child.ProcessState.ExitCode())
		}
	}
}

func (t task) revoke(ctx context.Context) (ended bool) {
	err := t.RevokeBankrKey(ctx, t.agentID, t.leaseID)
	if err != nil {
		warn("could not revoke lease %s, which ends by itself within %d s: %v", t.leaseID, t.seconds, err)
	}
	return err == nil
}

// A key under some other name is still a key.
var credentialShape = regexp.MustCompile(`\b(bk_(usr|ptr)_|ocv_|1ck_|kvj_)\w{4}`)

func withoutCredentials(environment []string, own string) []string {
	return slices.DeleteFunc(environment, func(entry string) bool {
		name, value, _ := strings.Cut(entry, "=")
		name = strings.ToUpper(name)
		return strings.HasPrefix(name, "KEYVEND_") || strings.HasPrefix(name, "BANKR_") || name == "ANTHROPIC_AUTH_TOKEN" ||
			strings.Contains(value, own) || credentialShape.MatchString(value)
	})
}
