package notify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/installation"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/notify/channel"
	"github.com/keyvend/keyvend/services/outbound"
	"github.com/keyvend/keyvend/services/secret"
)

const (
	table              = "destinations"
	manageDestinations = "manage where notices go"
)

// destinationsOf has the webhook of the settings first, and then the oldest.
func (n *Notifications) destinationsOf(query *gorm.DB, orgID string) (found []models.Destination, isOperator bool, err error) {
	operator, err := installation.Operator(query)
	if err != nil {
		return nil, false, err
	}
	isOperator = orgID == operator
	query = query.Where("org_id = ?", orgID)
	if isOperator && n.webhook != nil {
		query = query.Or("id = ?", models.EnvironmentDestination)
	}
	err = query.Order("created_at NULLS FIRST, id").Find(&found).Error
	return found, isOperator, err
}

// List returns the organisation's destinations.
func (n *Notifications) List(ctx context.Context, caller core.Caller) ([]models.Destination, error) {
	if err := n.core.Require(ctx, caller, models.RoleAdmin, manageDestinations); err != nil {
		return nil, err
	}
	found, _, err := n.destinationsOf(n.core.Read(ctx), caller.OrgID)
	return found, err
}

// Reaches reports whether a notice has ever arrived at one of an organisation's destinations.
func (n *Notifications) Reaches(query *gorm.DB, orgID string) (bool, error) {
	found, _, err := n.destinationsOf(query, orgID)
	return slices.ContainsFunc(found, func(d models.Destination) bool { return d.LastSuccessAt != nil }), err
}

func (n *Notifications) find(query *gorm.DB, caller core.Caller, id string) (*models.Destination, error) {
	all, _, err := n.destinationsOf(query, caller.OrgID)
	at := slices.IndexFunc(all, func(d models.Destination) bool { return strings.EqualFold(d.ID, strings.TrimSpace(id)) })
	if at < 0 {
		return nil, cmp.Or[error](err, fault.New(fault.NotFound, "no destination has that id; check it against the list"))
	}
	return &all[at], nil
}

// Changes is what can be changed of a destination. What is left out stays as it is.
type Changes struct {
	Name   input.Optional[string]         `json:"name"`
	Events input.Optional[[]models.Topic] `json:"events"`
	// URL is read only for a new destination.
	URL secret.Value `json:"url"`
}

func (c Changes) applyTo(d *models.Destination) (err error) {
	if d.Name, err = input.Line("name", c.Name.Or(d.Name), input.MaxNameRunes); err != nil {
		return err
	}
	if strings.Contains(d.Name, "://") {
		return fault.New(fault.Invalid, "the name is shown and logged, so it must not hold a URL")
	}
	d.Name = cmp.Or(d.Name, channel.Services[d.Kind].Title)
	d.Events, err = input.List("events", c.Events.Or(d.Events), 2*len(Events), func(field string, topic models.Topic) (models.Topic, error) {
		return input.Choice(field, topic, Topics()...)
	})
	return err
}

// Input is a new destination.
type Input struct {
	Kind models.DestinationKind `json:"kind"`
	Changes
}

// Add seals a destination's URL for good. A webhook gets a signing secret, which cannot be shown again.
func (n *Notifications) Add(ctx context.Context, caller core.Caller, in Input) (d *models.Destination, signingSecret secret.Value, err error) {
	if err := n.core.Require(ctx, caller, models.RoleAdmin, manageDestinations); err != nil {
		return nil, signingSecret, err
	}
	d = &models.Destination{ID: core.NewID(), OrgID: caller.OrgID, CreatedBy: caller.Name}
	if d.Kind, err = input.Choice("kind", in.Kind, models.DestinationKinds...); err != nil {
		return nil, signingSecret, err
	}
	address, host, err := channel.CleanURL(d.Kind, in.URL)
	if err := cmp.Or(err, in.applyTo(d)); err != nil {
		return nil, signingSecret, err
	}
	if d.Kind == models.Webhook {
		signingSecret = keyring.NewSigningSecret()
	}
	if d.SealedValue, err = n.seal(d, address, signingSecret); err != nil {
		return nil, signingSecret, err
	}
	err = n.core.Transact(ctx, caller, func(tx *core.Tx) error {
		_, lockErr := lookup.Organization(tx.Locked(), caller.OrgID)
		operator, err := installation.Operator(tx.DB)
		if err := errors.Join(lockErr, err); err != nil {
			return err
		}
		if caller.OrgID != operator && outbound.LooksPrivate(host) {
			return fault.New(fault.Invalid, "the destination is refused: %v", outbound.ErrPrivate)
		}
		var names []string
		if err := caller.Own(tx.Model(&models.Destination{})).Pluck("name", &names).Error; err != nil {
			return err
		}
		if len(names) >= maxDestinations {
			return fault.New(fault.Invalid, "the limit of %d destinations is reached; remove one first", maxDestinations)
		}
		// So that two that were given no name can be told apart.
		for number := 2; strings.TrimSpace(in.Name.Value) == "" && slices.Contains(names, d.Name); number++ {
			d.Name = fmt.Sprint(channel.Services[d.Kind].Title, " ", number)
		}
		d.CreatedAt = new(tx.Now)
		if err := tx.Create(d).Error; err != nil {
			return err
		}
		return tx.Audit(destinationEvent("destination.added", d, nil))
	})
	return d, signingSecret, err
}

// seal puts a line end between the two, which no URL has.
func (n *Notifications) seal(d *models.Destination, address, signingSecret secret.Value) ([]byte, error) {
	return n.keys.Seal(secret.New(address.Reveal()+"\n"+signingSecret.Reveal()), table, d.ID)
}

func (n *Notifications) targetOf(d *models.Destination) (channel.Target, error) {
	if d.FromEnvironment() {
		return *n.webhook, nil
	}
	both, err := n.keys.Unseal(d.SealedValue, table, d.ID)
	address, signingSecret, _ := strings.Cut(both.Reveal(), "\n")
	return channel.Target{Kind: d.Kind, URL: secret.New(address), SigningSecret: secret.New(signingSecret)}, err
}

// Update changes a destination's name or events.
func (n *Notifications) Update(ctx context.Context, caller core.Caller, id string, changes Changes) (*models.Destination, error) {
	return n.change(ctx, caller, id, func(tx *core.Tx, d *models.Destination) error {
		if !changes.URL.IsZero() {
			return fault.New(fault.Invalid, "a destination's URL cannot be changed; add a new destination, and remove this one")
		}
		before, events := fieldsOf(d), d.Events
		if err := changes.applyTo(d); err != nil {
			return err
		}
		updated := destinationEvent("destination.updated", d, before)
		if len(updated.Details.Changes) == 0 {
			return nil
		}
		if !slices.Equal(events, d.Events) {
			if err := access.GuardFunds(tx, "changing which notices a destination gets"); err != nil {
				return err
			}
		}
		if err := tx.Select("name", "events").Updates(d).Error; err != nil {
			return err
		}
		return tx.Audit(updated)
	})
}

// Remove forgets a destination. Its queued notices are not sent.
func (n *Notifications) Remove(ctx context.Context, caller core.Caller, id string) error {
	_, err := n.change(ctx, caller, id, func(tx *core.Tx, d *models.Destination) error {
		// It moves nothing, but would keep people from hearing of what does.
		if err := access.GuardFunds(tx, "removing a destination"); err != nil {
			return err
		}
		if err := tx.Delete(d).Error; err != nil {
			return err
		}
		return tx.Audit(destinationEvent("destination.removed", d, nil))
	})
	return err
}

func (n *Notifications) change(ctx context.Context, caller core.Caller, id string, change func(*core.Tx, *models.Destination) error) (d *models.Destination, err error) {
	if err := n.core.Require(ctx, caller, models.RoleAdmin, manageDestinations); err != nil {
		return nil, err
	}
	err = n.core.Transact(ctx, caller, func(tx *core.Tx) error {
		if _, err := lookup.Organization(tx.Locked(), caller.OrgID); err != nil {
			return err
		}
		if d, err = n.find(tx.DB, caller, id); err != nil {
			return err
		}
		if d.FromEnvironment() {
			return fault.New(fault.Conflict, "this webhook comes from the server's settings; change KEYVEND_WEBHOOK_URL there, and restart")
		}
		return change(tx, d)
	})
	return d, err
}

// ForgetDestinations is for a copy of an installation, which must not write to the original's people.
func ForgetDestinations(tx *core.Tx) error {
	return tx.Where("org_id IS NOT NULL").Delete(&models.Destination{}).Error
}

func fieldsOf(d *models.Destination) models.Fields {
	var events []string
	for _, topic := range d.Events {
		events = append(events, string(topic))
	}
	return models.Fields{"kind": string(d.Kind), "name": d.Name, "events": cmp.Or(strings.Join(events, ", "), "all")}
}

func destinationEvent(action string, d *models.Destination, before models.Fields) core.Event {
	details := models.AuditDetails{Name: d.Name, Changes: models.Changes(before, fieldsOf(d))}
	return core.Event{Action: action, ResourceType: "destination", ResourceID: d.ID, Details: details}
}
