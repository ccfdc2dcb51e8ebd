package overview

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/services/proxy"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/spend"
)

const (
	// nearlyFull is of leases.WalletPlaces.
	nearlyFull = 16
	// oftenMakingRoom is in an hour.
	oftenMakingRoom = 10
)

func (r *Reader) refusedPartnerKey(ctx context.Context, caller core.Caller) ([]Item, error) {
	if refused, err := r.partner.Refused(ctx, caller.OrgID); err != nil || !refused {
		return nil, err
	}
	return []Item{{Kind: PartnerKeyRefused, Fix: proxy.FixBankr, Message: "Bankr refused the partner key when it was last tried, so nothing can be leased. Replace it, or test it again, under Settings."}}, nil
}

func (r *Reader) emptyWallets(ctx context.Context, caller core.Caller) (items []Item, err error) {
	wallets, err := spend.EmptyWallets(r.core.Read(ctx), caller.OrgID)
	if err != nil || len(wallets) == 0 {
		return nil, err
	}
	if wallets, err = r.stillInUse(ctx, caller, wallets); err != nil {
		return nil, err
	}
	for _, wallet := range wallets {
		items = append(items, Item{Kind: WalletEmpty, WalletID: wallet.WalletID, At: wallet.RefusedAt, subject: cmp.Or(wallet.WalletID, "static"), Message: fmt.Sprintf(
			"The wallet %s was out of credits at its last call, or at its own daily limit. Add credits at Bankr.", cmp.Or(wallet.WalletID, "of a vault's static key"))})
	}
	items, err = r.undismissed(ctx, caller, items)
	return shortened(items, int64(len(items)), "wallet is out of credits", "wallets are out of credits"), err
}

// stillInUse drops the wallets that no further call would be paid from.
func (r *Reader) stillInUse(ctx context.Context, caller core.Caller, wallets []models.EmptyWallet) ([]models.EmptyWallet, error) {
	db := r.core.Read(ctx)
	_, account, err := r.partner.AccountOf(ctx, caller.OrgID)
	var ofAgents, ofLeases []string
	oldestStatic, staticErr := lookup.One[models.Secret](db.Select("secrets.created_at").Joins("JOIN vaults ON vaults.id = secrets.vault_id").
		Where("vaults.org_id = ? AND path = ?", caller.OrgID, rules.StaticKeyPath).Order("secrets.created_at"))
	err = errors.Join(err, staticErr,
		caller.Own(db).Model(&models.Agent{}).Where("is_active").Distinct().Pluck("bankr_wallet_id", &ofAgents).Error,
		access.LiveLeases(caller.Own(db), r.core.Now()).Distinct().Pluck("wallet_id", &ofLeases).Error)
	inUse := slices.Concat(ofAgents, ofLeases, []string{account.DefaultWallet})
	return slices.DeleteFunc(wallets, func(wallet models.EmptyWallet) bool {
		if wallet.WalletID == "" {
			return oldestStatic == nil || oldestStatic.CreatedAt.After(*wallet.RefusedAt)
		}
		return !slices.Contains(inUse, wallet.WalletID)
	}), err
}

// walletCount is how many leases of some kind a wallet has.
type walletCount struct {
	WalletID string
	Total    int
}

func walletsWithAtLeast(least int, ofLeases *gorm.DB) (wallets []walletCount, err error) {
	err = ofLeases.Model(&models.Lease{}).Select("wallet_id, COUNT(*) AS total").Group("wallet_id").Having("COUNT(*) >= ?", least).Order("total DESC").Find(&wallets).Error
	return wallets, err
}

// fullWallets lists a wallet once, as crowded if it is that too.
func (r *Reader) fullWallets(ctx context.Context, caller core.Caller) ([]Item, error) {
	db := r.core.Read(ctx)
	madeRoom, madeRoomErr := walletsWithAtLeast(oftenMakingRoom, caller.Own(db).Where("end_reason = 'made_room' AND ended_at > ?", r.core.Now().Add(-time.Hour)))
	open, openErr := walletsWithAtLeast(nearlyFull, caller.Own(db).Where("due_at IS NOT NULL"))
	var crowded, full []Item
	for _, wallet := range madeRoom {
		crowded = append(crowded, Item{Kind: WalletCrowded, WalletID: wallet.WalletID, Message: fmt.Sprintf(
			"More agents use the wallet %s than it has keys for: in the last hour, %d calls had to wait for an idle lease's place. Spread the agents over more wallets.", wallet.WalletID, wallet.Total)})
	}
	for _, wallet := range open {
		if !slices.ContainsFunc(crowded, func(item Item) bool { return item.WalletID == wallet.WalletID }) {
			full = append(full, Item{Kind: WalletNearlyFull, WalletID: wallet.WalletID, Message: fmt.Sprintf(
				"The wallet %s holds %d of the %d keys that Bankr allows. Give busy agents wallets of their own.", wallet.WalletID, wallet.Total, leases.WalletPlaces)})
		}
	}
	crowded = shortened(crowded, int64(len(crowded)), "wallet is crowded", "wallets are crowded")
	full = shortened(full, int64(len(full)), "wallet is nearly full", "wallets are nearly full")
	return append(crowded, full...), errors.Join(madeRoomErr, openErr)
}
