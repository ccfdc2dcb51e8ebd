package export

import (
	"iter"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/models"
)

const paymentColumns = "time,agent_name,effect,kind,chain,amount,symbol,token,recipient,allowed_by,approved_by,sent_by,outcome,cause,tx_hash,explorer_url,wallet_id,path,agent_id,approval_id,id,spending_rule_id"

// Payments is the CSV of the API and of the dashboard.
func Payments(c *fiber.Ctx, batches iter.Seq2[[]models.Payment, error]) error {
	return CSV(c, "keyvend-payments.csv", paymentColumns, batches, func(row *models.Payment) []string {
		p := wire.Payment(row)
		var first client.Move
		if len(p.Effect.Moves) > 0 {
			first = p.Effect.Moves[0]
		}
		return []string{
			p.CreatedAt.Format(time.RFC3339Nano), p.AgentName, p.Effect.Text, p.Effect.Kind, p.Effect.Chain, first.Amount, first.Symbol, first.Token, first.To,
			p.AllowedBy, p.ApprovedBy, p.SentBy, p.Outcome, p.Cause, p.TxHash, p.ExplorerURL, p.WalletID, p.Path, p.AgentID, p.ApprovalID, p.ID, p.SpendingRuleID,
		}
	})
}
