package orgs

import (
	"cmp"
	"context"
	"errors"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/services/leases/partner"
	"github.com/keyvend/keyvend/services/spend"
)

// Summary is all that the operator sees of an organisation.
type Summary struct {
	models.Organization
	IsOperator bool
	// Owner is the email of its oldest owner, and empty until one has joined.
	Owner           string
	Members, Agents int64
	Spend           spend.Periods
	// LiveKeys is those of live leases, and UnconfirmedKeys those that have ended and may still work.
	LiveKeys, UnconfirmedKeys int64
	Wallets                   []models.LentWallet
}

// Title is what people call it.
func (s Summary) Title() string {
	if s.IsOperator {
		return "The operator's"
	}
	return cmp.Or(s.Name, s.Owner)
}

// List has the operator's organisation first, then those that it has made, by name, and then those that signed up.
func (o *Orgs) List(ctx context.Context, caller core.Caller, page core.Page) (found core.Listing[Summary], err error) {
	if err := o.require(ctx, caller); err != nil {
		return found, err
	}
	rows, err := lookup.Page[models.Organization](lookup.OrganizationsInOrder(o.core.Read(ctx)), page)
	if err != nil {
		return found, err
	}
	found.More = rows.More
	for _, org := range rows.Items {
		summary, err := o.summary(ctx, caller, &org)
		if err != nil {
			return found, err
		}
		found.Items = append(found.Items, summary)
	}
	return found, nil
}

// Get returns one of List.
func (o *Orgs) Get(ctx context.Context, caller core.Caller, id string) (Summary, error) {
	if err := o.require(ctx, caller); err != nil {
		return Summary{}, err
	}
	org, err := lookup.ByID[models.Organization](o.core.Read(ctx), "organisation", id)
	if err != nil {
		return Summary{}, err
	}
	return o.summary(ctx, caller, org)
}

func (o *Orgs) summary(ctx context.Context, operator core.Caller, org *models.Organization) (Summary, error) {
	db, now := o.core.Read(ctx), o.core.Now()
	its := db.Where("org_id = ?", org.ID).Session(lookup.NewSession)
	s := Summary{Organization: *org, IsOperator: org.ID == operator.OrgID}
	var owners []string
	var errs [7]error
	errs[0] = its.Model(&models.User{}).Where("role = ?", models.RoleOwner).Order("created_at, id").Limit(1).Pluck("email", &owners).Error
	errs[1] = its.Model(&models.User{}).Count(&s.Members).Error
	errs[2] = its.Model(&models.Agent{}).Count(&s.Agents).Error
	errs[3] = access.LiveLeases(its, now).Count(&s.LiveKeys).Error
	s.UnconfirmedKeys, errs[4] = leases.CountUnconfirmed(its)
	s.Spend, errs[5] = spend.OrgPeriods(db, org.ID, now)
	s.Wallets, errs[6] = partner.Borrowed(db, org.ID)
	s.Owner = cmp.Or(owners...)
	return s, errors.Join(errs[:]...)
}
