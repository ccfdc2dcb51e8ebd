package cli

import (
	"cmp"
	"context"
	"fmt"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/services/secret"
)

// prover asks for a password or a code when the server wants an action confirmed.
type prover struct {
	// password serves the whole command. A code works once, so it is asked for each time.
	password secret.Value
	// onlyInTerminal is for a command whose standard input is another program's.
	onlyInTerminal bool
	// off leaves the refusal to the command.
	off bool
}

var proofNames = map[string]string{
	client.ByPassword:     "your password",
	client.ByCode:         "a code from your authenticator app",
	client.ByRecoveryCode: "a recovery code (your passkey works only in the dashboard, where you can add an authenticator app)",
}

// confirm is a client.Confirmer. Only a person at a terminal can correct a mistake.
func (p *prover) confirm(ctx context.Context, refusal *client.Error) (string, error) {
	if p.off || (p.onlyInTerminal || refusal.WrongProof) && !interactive() {
		return "", nil
	}
	if refusal.WrongProof {
		warn("%s", refusal.Detail)
		p.password = secret.Value{}
	}
	return p.answer(ctx, refusal)
}

func (p *prover) answer(ctx context.Context, refusal *client.Error) (string, error) {
	proof, err := p.read(ctx, refusal.ConfirmWith, "for "+refusal.Action)
	if err != nil {
		return "", fmt.Errorf("%s needs %s: %w", refusal.Action, proofNames[refusal.ConfirmWith], err)
	}
	return proof.Reveal(), nil
}

func (p *prover) read(ctx context.Context, kind, why string) (secret.Value, error) {
	if !p.password.IsZero() {
		return p.password, nil
	}
	proof, err := readSecret(ctx, plain("Enter "+proofNames[kind]+", "+why))
	if kind == client.ByPassword {
		p.password = proof
	}
	return proof, err
}

// confirmsWith takes a password for a server that is too old to say, and leaves any failure to the action itself.
func (r *remote) confirmsWith(ctx context.Context) string {
	me, err := r.Me(ctx)
	if err != nil {
		return client.ByPassword
	}
	return cmp.Or(me.ConfirmsWith, client.ByPassword)
}

// readProof asks before an action that always takes a confirmation. why begins with "to".
func (r *remote) readProof(ctx context.Context, why string) (secret.Value, error) {
	return r.prover.read(ctx, r.confirmsWith(ctx), why)
}
