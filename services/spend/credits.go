package spend

import (
	"context"
	"errors"
	"sync"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/notify"
)

// Credits notes which wallets Bankr answers 402 for.
type Credits struct {
	core   *core.Core
	notify *notify.Notifications

	mu   sync.Mutex
	seen map[payer]answers
}

type payer struct{ orgID, walletID string }

// answers is what Bankr has said for a wallet since the last flush.
type answers struct{ anyRefused, lastRefused bool }

// NewCredits makes the service.
func NewCredits(c *core.Core, n *notify.Notifications) *Credits {
	return &Credits{core: c, notify: n, seen: map[payer]answers{}}
}

// Saw takes a 402, or a call that was paid for. It touches no database.
func (c *Credits) Saw(orgID, walletID string, refused bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	who := payer{orgID, walletID}
	c.seen[who] = answers{refused || c.seen[who].anyRefused, refused}
}

// Flush stores it, and sends a notice at most once an hour for a wallet.
func (c *Credits) Flush(ctx context.Context) error {
	c.mu.Lock()
	seen := c.seen
	c.seen = map[payer]answers{}
	c.mu.Unlock()
	if len(seen) == 0 {
		return nil
	}
	var err error
	for who, said := range seen {
		if said.anyRefused {
			err = errors.Join(err, c.core.Transact(ctx, core.System, func(tx *core.Tx) error { return c.refused(tx, who) }))
		}
	}
	var empty []models.EmptyWallet
	err = errors.Join(err, c.core.Read(ctx).Where("refused_at IS NOT NULL").Find(&empty).Error)
	for _, wallet := range empty {
		who := payer{wallet.OrgID, wallet.WalletID}
		if said, ok := seen[who]; ok && !said.lastRefused {
			err = errors.Join(err, who.row(c.core.Write(ctx)).Update("refused_at", nil).Error)
		}
	}
	return err
}

func (p payer) row(query *gorm.DB) *gorm.DB {
	return query.Model(&models.EmptyWallet{}).Where("org_id = ? AND wallet_id = ?", p.orgID, p.walletID)
}

func (c *Credits) refused(tx *core.Tx, who payer) error {
	due := tx.Now.Add(-time.Hour)
	if err := tx.Clauses(clause.OnConflict{Columns: []clause.Column{{Name: "org_id"}, {Name: "wallet_id"}}, DoUpdates: clause.AssignmentColumns([]string{"refused_at"})}).
		Create(&models.EmptyWallet{OrgID: who.orgID, WalletID: who.walletID, RefusedAt: &tx.Now, AnnouncedAt: due}).Error; err != nil {
		return err
	}
	marked := who.row(tx.DB).Where("announced_at <= ?", due).Update("announced_at", tx.Now)
	if marked.Error != nil || marked.RowsAffected == 0 {
		return marked.Error
	}
	return c.notify.Send(tx, who.orgID, notify.Message{Topic: notify.CreditsExhausted, SubjectID: who.walletID})
}

// Prune forgets the wallets that nobody has called with for a day.
func (c *Credits) Prune(ctx context.Context) error {
	return c.core.Write(ctx).Where("announced_at < ?", c.core.Now().Add(-day)).Delete(&models.EmptyWallet{}).Error
}

// EmptyWallets returns those of an organisation whose latest call got a 402.
func EmptyWallets(query *gorm.DB, orgID string) (wallets []models.EmptyWallet, err error) {
	err = query.Where("org_id = ? AND refused_at IS NOT NULL", orgID).Order("refused_at DESC").Limit(core.MaxPageSize).Find(&wallets).Error
	return wallets, err
}
