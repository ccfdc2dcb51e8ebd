package cli

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/internal/server"
	"github.com/keyvend/keyvend/internal/settings"
	"github.com/keyvend/keyvend/services/admin"
	"github.com/keyvend/keyvend/services/health"
	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/store"
)

// checkup prints findings and remembers whether one was a failure.
type checkup struct{ failed bool }

func (c *checkup) report(finding admin.Finding) {
	c.failed = c.failed || finding.Verdict == admin.Fails
	fmt.Printf("%-5s %s\n", finding.Verdict, plain(finding.Text))
}

func (c *checkup) say(verdict admin.Verdict, format string, args ...any) {
	c.report(admin.Finding{Verdict: verdict, Text: fmt.Sprintf(format, args...)})
}

func doctorCommand() *cobra.Command {
	cmd := command("doctor", "Check the settings, the database, the master key and, if asked, Bankr", "doctor", "doctor --bankr")
	tryBankr := cmd.Flags().Bool("bankr", false, "make one read-only key at Bankr, try it and revoke it, to see which of Keyvend's assumptions hold")
	wallet := cmd.Flags().String("wallet", "", "the wallet for --bankr, in place of the default")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		var c checkup
		if err := c.run(cmd.Context(), *tryBankr, *wallet); err != nil {
			c.say(admin.Fails, "%v", err)
		}
		if c.failed {
			return exitCode(1)
		}
		return nil
	}
	return cmd
}

func (c *checkup) run(ctx context.Context, tryBankr bool, wallet string) error {
	s, err := settings.Load(settings.FromProcess())
	if err != nil {
		return err
	}
	if _, err := s.TLSConfig(); err != nil {
		return err
	}
	if err := c.bankrAddresses(settings.FromProcess()); err != nil {
		return err
	}
	c.say(admin.Holds, "the settings are valid")
	if warning := foreignIssuer(string(s.Issuer)); warning != "" {
		c.say(admin.Differs, "KEYVEND_ATTESTATION_ISSUER: %s", strings.TrimSpace(warning))
	}
	db, err := server.OpenExisting(ctx, s)
	if errors.Is(err, server.ErrNoDatabase) && tryBankr {
		c.say(admin.Differs, "%v. Only Bankr is tried, with the partner key in the environment", err)
		return c.bankrAlone(ctx, *s, wallet)
	} else if errors.Is(err, server.ErrNoDatabase) {
		return fmt.Errorf("%w. For a new installation, `keyvend serve` makes one", err)
	} else if err != nil {
		return err
	}
	defer db.Close()
	if err := c.database(ctx, db); err != nil {
		return err
	}
	opened, err := server.OpenServices(ctx, s, db, time.Now, slog.New(slog.DiscardHandler))
	if err != nil {
		return err
	}
	sealed, err := opened.Admin.CheckSealed(ctx)
	if err != nil {
		return err
	}
	c.say(admin.Holds, "the master key opens every stored secret (%d)", sealed)
	if err := c.troubles(ctx, opened.Health); err != nil {
		return err
	}
	c.singleSignOn(ctx, opened.SSO)
	if opened.Oversight.Healthy(ctx) {
		c.say(admin.Holds, "no revocation is overdue, no key is suspect and no wallet's key list is failing")
	} else {
		c.say(admin.Fails, "a revocation is overdue, a key is suspect or another installation's, or a wallet cannot be reconciled; check that a worker is running, and see which with `keyvend status` or on the Overview page")
	}
	if !tryBankr {
		c.say(admin.Differs, "Bankr was not tried; add --bankr")
		return nil
	}
	return opened.Admin.ProbeBankr(ctx, wallet, c.report)
}

func (c *checkup) troubles(ctx context.Context, monitor *health.Monitor) error {
	troubles, err := monitor.Troubles(ctx)
	for _, trouble := range troubles {
		verdict := admin.Fails
		if trouble.Kind == health.DiskLow {
			verdict = admin.Differs
		}
		c.say(verdict, "%s", trouble.Message)
	}
	return err
}

func (c *checkup) singleSignOn(ctx context.Context, provider *identity.SSO) {
	if provider.Issuer() == "" {
		return
	}
	if err := provider.Check(ctx); err != nil {
		c.say(admin.Fails, "KEYVEND_OIDC_ISSUER: %v", err)
	} else {
		c.say(admin.Holds, "the sign-in provider answers; only a sign-in can try the client's id and secret")
	}
}

// bankrAddresses also notes the signs of another Keyvend's address, which the settings cannot prove.
func (c *checkup) bankrAddresses(environment settings.Environment) error {
	if err := settings.CheckBankrAddresses(environment); err != nil {
		return err
	}
	for _, prefix := range []string{"BANKR_API", "BANKR_LLM"} {
		if environment.Get(prefix+"_URL") != "" && strings.HasPrefix(environment.Get(prefix+"_KEY"), "ocv_") {
			c.say(admin.Differs, "%[1]s_KEY holds an agent's key, so %[1]s_URL may be a client's setting that names a Keyvend; if it does, unset it", prefix)
		}
	}
	return nil
}

// bankrAlone serves before the first start, from a database that it throws away.
func (c *checkup) bankrAlone(ctx context.Context, s settings.Server, wallet string) (err error) {
	if s.DataDir, err = os.MkdirTemp("", "keyvend-doctor-"); err != nil {
		return err
	}
	defer os.RemoveAll(s.DataDir)
	s.DatabaseURL, s.MasterKey = secret.Value{}, keyring.GenerateMasterKey()
	db, err := server.OpenDatabase(ctx, &s, true)
	if err != nil {
		return err
	}
	defer db.Close()
	if err := db.Migrate(ctx); err != nil {
		return err
	}
	opened, err := server.OpenServices(ctx, &s, db, time.Now, slog.New(slog.DiscardHandler))
	if err != nil {
		return err
	}
	return opened.Admin.ProbeBankr(ctx, wallet, c.report)
}

func (c *checkup) database(ctx context.Context, db *store.DB) error {
	if !db.IsPostgres() {
		if err := db.CheckIntegrity(ctx); err != nil {
			return err
		}
	}
	c.say(admin.Holds, "the database answers, and its schema is current")
	return nil
}
