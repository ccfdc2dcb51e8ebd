package prices

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/rules"
)

// Both stand in docs/reference/limits.md.
const (
	maxOwn = 100
	// minPrice is below any model's price for a million tokens, and above any for one.
	minPrice = models.Dollar / 1000
)

// Own is an organisation's own prices, by canonical name.
type Own map[string]Rate

// ReadOwn returns them.
func ReadOwn(query *gorm.DB, orgID string) (Own, error) {
	var rows []models.ModelPrice
	if err := query.Where("org_id = ?", orgID).Find(&rows).Error; err != nil || len(rows) == 0 {
		return nil, err
	}
	return newList(rows).canonical, nil
}

// Input is an operator's price: for a million tokens, or for one image.
type Input struct {
	Model      string        `json:"model"`
	Input      input.Dollars `json:"input_usd"`
	Output     input.Dollars `json:"output_usd"`
	CacheRead  input.Dollars `json:"cache_read_usd"`
	CacheWrite input.Dollars `json:"cache_write_usd"`
	Image      input.Dollars `json:"image_usd"`
	Seen       input.Seen    `json:"-"`
}

func cleanModel(name string) (string, error) {
	name = rules.CanonicalModel(name)
	if name == "" || rules.Label(name) != name || strings.Contains(name, "*") {
		return "", fault.New(fault.Invalid, "model must be one model's id, as Bankr lists it")
	}
	return name, nil
}

func (in Input) clean() (price models.ModelPrice, err error) {
	price.Model, err = cleanModel(in.Model)
	read := func(field string, sent input.Dollars) *models.Money {
		if err != nil || strings.TrimSpace(string(sent)) == "" {
			return nil
		}
		var amount models.Money
		amount, err = input.Money(field, sent)
		if err == nil && amount > maxPrice {
			err = fault.New(fault.Invalid, "%s may be at most %s", fault.Field(field), maxPrice)
		}
		if err == nil && amount > 0 && amount < minPrice && field != "image_usd" {
			err = fault.New(fault.Invalid, "%s is for a million tokens, and %s looks like the price of one; for a million that is %s",
				fault.Field(field), amount.Decimal(), amount.Times(1_000_000).Decimal())
		}
		return &amount
	}
	price.Input = read("input_usd", in.Input)
	price.Output = read("output_usd", in.Output)
	price.CacheRead = read("cache_read_usd", in.CacheRead)
	price.CacheWrite = read("cache_write_usd", in.CacheWrite)
	price.Image = read("image_usd", in.Image)
	if forTokens := cmp.Or(price.Input, price.Output, price.CacheRead, price.CacheWrite) != nil; err == nil && !price.PricesTokens() && (forTokens || price.Image == nil) {
		err = fault.New(fault.Invalid, "give both %s and %s, for a million tokens, or %s, for one image",
			fault.Field("input_usd"), fault.Field("output_usd"), fault.Field("image_usd"))
	}
	return price, err
}

// Set replaces the organisation's own price for a model.
func (c *Catalog) Set(ctx context.Context, caller core.Caller, in Input) (*models.ModelPrice, error) {
	if err := c.core.Require(ctx, caller, models.RoleAdmin, "set prices"); err != nil {
		return nil, err
	}
	price, err := in.clean()
	if err != nil {
		return nil, err
	}
	price.OrgID = caller.OrgID
	if c.Overruled(&price) {
		return nil, fault.New(fault.Conflict, "Bankr lists a price for the tokens of %s, and that one is used; set only a price that it lacks", price.Model)
	}
	return &price, c.core.Transact(ctx, caller, func(tx *core.Tx) error {
		if err := lookup.AtMost(caller.Own(tx.Model(&models.ModelPrice{})).Where("model <> ?", price.Model), maxOwn, "prices"); err != nil {
			return err
		}
		stored, err := lockSeenPrice(tx, price.Model, in.Seen)
		if err != nil {
			return err
		}
		if slices.Equal(amountsOf(&stored), amountsOf(&price)) {
			price = stored
			return nil
		}
		price.UpdatedAt = tx.Now
		if err := tx.Clauses(clause.OnConflict{Columns: priceKey, UpdateAll: true}).Create(&price).Error; err != nil {
			return err
		}
		return audit(tx, "price.set", &price)
	})
}

// Overruled reports whether Bankr lists a price for the tokens that an own price is for, and so takes its place.
func (c *Catalog) Overruled(price *models.ModelPrice) bool {
	return price.OrgID != "" && price.PricesTokens() && c.listed.Load().rate(price.Model).tokensPriced
}

// ListKnown reports whether Bankr's list has been read. That takes a first call through Shroud.
func (c *Catalog) ListKnown() bool { return !c.listed.Load().fetchedAt.IsZero() }

// lockSeenPrice returns the zero price for a model that has none.
func lockSeenPrice(tx *core.Tx, model string, seen input.Seen) (stored models.ModelPrice, err error) {
	if err := tx.Caller.Own(tx.Locked()).Where("model = ?", model).Find(&stored).Error; err != nil {
		return stored, err
	}
	changed := fault.Textf("the price of %s is not what this form showed; look at it in the list, and edit it there", model)
	return stored, seen.CheckVersion(models.Version(&stored.UpdatedAt), changed)
}

// Remove drops the organisation's own price for a model.
func (c *Catalog) Remove(ctx context.Context, caller core.Caller, model string) error {
	if err := c.core.Require(ctx, caller, models.RoleAdmin, "remove prices"); err != nil {
		return err
	}
	model, err := cleanModel(model)
	if err != nil {
		return err
	}
	return c.core.Transact(ctx, caller, func(tx *core.Tx) error {
		removed := caller.Own(tx.DB).Where("model = ?", model).Delete(&models.ModelPrice{})
		if removed.Error == nil && removed.RowsAffected == 0 {
			return fault.New(fault.NotFound, "the organisation has set no price for %s; check the name against the list", model)
		}
		return cmp.Or(removed.Error, audit(tx, "price.removed", &models.ModelPrice{Model: model}))
	})
}

func amountsOf(price *models.ModelPrice) (amounts []models.Change) {
	fields := []string{"input_usd", "output_usd", "cache_read_usd", "cache_write_usd", "image_usd"}
	for i, amount := range []*models.Money{price.Input, price.Output, price.CacheRead, price.CacheWrite, price.Image} {
		if amount != nil {
			amounts = append(amounts, models.Change{Field: fields[i], New: amount.Decimal()})
		}
	}
	return amounts
}

func audit(tx *core.Tx, action string, price *models.ModelPrice) error {
	details := models.AuditDetails{Name: price.Model, Changes: amountsOf(price)}
	tx.Changed(tx.Caller.OrgID)
	return tx.Audit(core.Event{Action: action, ResourceType: "organization", ResourceID: tx.Caller.OrgID, Details: details})
}

// List returns the organisation's own prices, and then Bankr's.
func (c *Catalog) List(ctx context.Context, caller core.Caller, page core.Page) (none core.Listing[models.ModelPrice], err error) {
	if err := c.core.Require(ctx, caller, models.RoleViewer, "list prices"); err != nil {
		return none, err
	}
	return lookup.Page[models.ModelPrice](c.core.Read(ctx).Where("org_id IN ('', ?) AND (replaced_by = '' OR input IS NOT NULL)", caller.OrgID).Order("org_id DESC, model"), page)
}
