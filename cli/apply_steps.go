package cli

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/fleet"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/secret"
)

// applying is one run of a plan. Each of its requests leaves a state from which another run can go on.
type applying struct {
	*remote
	org      *fleet.Org
	keys     keyFolder
	password secret.Value
	// saved has the file of each new key, by the agent's name.
	saved    map[string]string
	warnings string
}

func (a *applying) all(ctx context.Context, plan *fleet.Plan) error {
	stopped := func(at string, err error) error {
		if ctx.Err() != nil {
			err = errors.New("interrupted")
		}
		return fmt.Errorf("stopped at %s: %w\nwhat came before it is applied; run the command again to finish", at, explainUnreachable(err, a.BaseURL()))
	}
	if plan.Budget != nil {
		if err := send(ctx, func() (*client.OrgBudget, error) { return a.SetOrgBudget(ctx, *plan.Budget) }); err != nil {
			return stopped("the organisation's budget", err)
		}
	}
	a.prover.off = true
	confirmed := false
	for i, agent := range plan.Agents {
		err := a.agent(ctx, &plan.Agents[i])
		if refusal, ok := errors.AsType[*client.Error](err); ok && refusal.Is(client.ErrUnconfirmed) && !confirmed {
			confirmed = true
			if ctx, err = a.confirmRest(ctx, refusal.ConfirmWith, plan.Agents[i:]); err == nil {
				err = a.agent(ctx, &plan.Agents[i])
			}
		}
		if err != nil {
			return stopped(fmt.Sprintf("the agent %q", agent.Name), err)
		}
	}
	return nil
}

// confirmRest asks once for all that is left to do, and returns the context in which that passes.
func (a *applying) confirmRest(ctx context.Context, kind string, rest []fleet.AgentPlan) (_ context.Context, err error) {
	ask := &client.Error{ConfirmWith: kind, Action: "applying these changes"}
	if kind == client.ByPassword {
		password, err := a.prover.answer(ctx, ask)
		return client.Confirmed(ctx, password), err
	}
	// A code is bound to exact requests, which name the agents' ids. A new agent has no access yet.
	for i := range rest {
		if err := a.ensure(ctx, &rest[i]); err != nil {
			return ctx, err
		}
	}
	code, err := a.prover.answer(ctx, ask)
	if err != nil {
		return ctx, err
	}
	return a.ConfirmAll(ctx, code, func(ctx context.Context) error {
		for i := range rest {
			if err := a.agent(ctx, &rest[i]); err != nil {
				return err
			}
		}
		return nil
	})
}

// remove is send for a deletion, which another run may have made already.
func remove(ctx context.Context, call func() error) error {
	err := send(ctx, func() (struct{}, error) { return struct{}{}, call() })
	if errors.Is(err, client.ErrNotFound) {
		return nil
	}
	return err
}

// ensure makes an agent that is new.
func (a *applying) ensure(ctx context.Context, plan *fleet.AgentPlan) (err error) {
	if plan.ID == "" {
		plan.ID, err = a.create(ctx, plan.Name)
	}
	return err
}

// agent takes access away first and grants it last, so that an agent never leases without its limits.
func (a *applying) agent(ctx context.Context, plan *fleet.AgentPlan) error {
	if err := a.ensure(ctx, plan); err != nil {
		return err
	}
	for _, policy := range plan.StopLeasing {
		if err := remove(ctx, func() error { return a.DeletePolicy(ctx, policy.VaultID, policy.ID) }); err != nil {
			return err
		}
	}
	if plan.Fields != nil {
		updated, err := patiently(ctx, func() (*client.Agent, error) { return a.UpdateAgent(ctx, plan.ID, *plan.Fields) })
		if err != nil {
			return err
		}
		a.warn(plan.Name, updated.Warnings)
	}
	if err := a.rules(ctx, plan); err != nil || !plan.AllowLeasing {
		return err
	}
	return a.grantLeasing(ctx, plan.ID)
}

func (a *applying) warn(name string, warnings []string) {
	for _, warning := range warnings {
		if line := name + ": " + warning + "\n"; !strings.Contains(a.warnings, line) {
			a.warnings += line
		}
	}
}

// create sends the name alone, under a key that follows from it, so that two runs at once make one agent.
func (a *applying) create(ctx context.Context, name string) (id string, err error) {
	// An interruption between the request and the file would lose the key. The client's own deadline still holds.
	if ctx.Err() != nil {
		return "", ctx.Err()
	}
	ctx = context.WithoutCancel(ctx)
	// An agent that was renamed since keeps its Idempotency-Key, so each such agent takes one more try.
	for try := range len(a.org.Agents) + 1 {
		fields := client.AgentFields{Name: &name, IdempotencyKey: fmt.Sprintf("apply-%x-%d", sha256.Sum256([]byte(name)), try)}
		created, err := patiently(ctx, func() (*client.CreatedAgent, error) { return a.CreateAgent(ctx, fields) })
		if err != nil {
			return "", err
		}
		if !strings.EqualFold(created.Agent.Name, name) {
			continue
		}
		if created.APIKey == "" {
			a.warn(name, []string{"another run has just made it, and has its key"})
			return created.Agent.ID, nil
		}
		path, err := a.keys.save(name, secret.New(created.APIKey))
		if err != nil {
			return "", fmt.Errorf("it was made, but its key could not be saved, so give it a new one with `keyvend agent rotate-key`: %w", err)
		}
		a.saved[name] = path
		return created.Agent.ID, nil
	}
	return "", errors.New("agents were renamed during this run")
}

// rules adds before it removes, where there is room, so that a wrong password costs the agent no rule.
func (a *applying) rules(ctx context.Context, plan *fleet.AgentPlan) error {
	tooMany := max(0, len(a.org.Rules[plan.ID])+len(plan.AddRules)-payments.MaxRules)
	early := min(tooMany, len(plan.RemoveRules))
	if err := a.removeRules(ctx, plan.RemoveRules[:early]); err != nil {
		return err
	}
	for _, terms := range plan.AddRules {
		added, err := patiently(ctx, func() (*client.SpendingRule, error) {
			return a.AddSpendingRule(ctx, plan.ID, terms, a.password.Reveal())
		})
		if err != nil {
			return err
		}
		a.warn(plan.Name, added.Warnings)
	}
	return a.removeRules(ctx, plan.RemoveRules[early:])
}

func (a *applying) removeRules(ctx context.Context, rules []client.SpendingRule) error {
	for _, rule := range rules {
		if err := remove(ctx, func() error { return a.RemoveSpendingRule(ctx, rule.AgentID, rule.ID) }); err != nil {
			return err
		}
	}
	return nil
}

// grantLeasing takes the end off a grant that the agent has, so that policies do not pile up.
func (a *applying) grantLeasing(ctx context.Context, agentID string) error {
	least, own := client.LeasingPolicy(a.org.LeasingVaultID, agentID), a.org.Policies[agentID]
	held := fleet.LeasingPolicies(own, agentID)
	if at := slices.IndexFunc(held, func(p client.Policy) bool { return p.SecretPathPattern == least.SecretPathPattern }); at >= 0 {
		noEnd := client.PolicyFields{ExpiresAt: new(client.Deadline)}
		return send(ctx, func() (*client.Policy, error) { return a.UpdatePolicy(ctx, least.VaultID, held[at].ID, noEnd) })
	}
	// Two runs at once have seen the same policies, and so make one.
	var seen []string
	for _, policy := range own {
		seen = append(seen, policy.ID)
	}
	least.IdempotencyKey = fmt.Sprintf("apply-%s-%x", agentID, sha256.Sum256([]byte(strings.Join(seen, " "))))
	return send(ctx, func() (*client.Policy, error) { return a.CreatePolicy(ctx, least) })
}
