package notify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/riverqueue/river"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/installation"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/notify/channel"
)

const (
	maxBackoff = 5 * time.Minute
	// lateAfter is the age from which a notice says when it arose.
	lateAfter = time.Minute
)

// Result is how one try went.
type Result struct {
	// Answer has no Status if none came.
	channel.Answer
	// Failure is empty if the receiver took the notice.
	Failure string
}

// DeliverToWebhook is the work of a WebhookArgs.
func (n *Notifications) DeliverToWebhook(ctx context.Context, args WebhookArgs, queuedAt time.Time) error {
	if n.webhook == nil {
		return errors.New("this server has no KEYVEND_WEBHOOK_URL")
	}
	notice, err := n.compose(ctx, args.Message, queuedAt)
	if err != nil {
		return err
	}
	result, err := n.post(ctx, &models.Destination{ID: models.EnvironmentDestination, Kind: models.Webhook}, notice)
	switch {
	case err != nil || result.Delivered():
		return err
	case result.Status == 0:
		return fmt.Errorf("the webhook cannot be reached: %s", result.Failure)
	}
	return fmt.Errorf("the webhook answered %d", result.Status)
}

// Deliver is the work of a DestinationArgs. Where the receiver fails, it snoozes or cancels the job.
func (n *Notifications) Deliver(ctx context.Context, args DestinationArgs, queuedAt time.Time) error {
	d, err := lookup.One[models.Destination](n.core.Read(ctx).Where("id = ?", args.DestinationID))
	age := time.Since(cmp.Or(args.Due, queuedAt))
	if d == nil || age > noticeLife {
		return cmp.Or(err, errMoot)
	}
	// Snoozing is only exact to a second or so, and the rest is slept.
	if early := args.BookedFor.Sub(n.core.Now()); early > patience {
		return river.JobSnooze(early - patience + time.Second)
	} else if err := sleep(ctx, early); err != nil {
		return err
	}
	notice, err := n.compose(ctx, args.Message, queuedAt)
	if err != nil {
		return err
	}
	if age > lateAfter {
		notice.Aside = strings.TrimSpace(fmt.Sprintf("This is from %s. %s", fault.Time(notice.At), notice.Aside))
	}
	// The longer a backlog has stood, the less often its notices ask.
	again := max(time.Second, min(age/10, maxBackoff))
	if n.underWay.Enter(d.ID) != nil {
		return river.JobSnooze(again)
	}
	defer n.underWay.Leave(d.ID)
	if tooFar, err := n.takeTurn(ctx, d); err != nil || tooFar > 0 {
		return cmp.Or(err, river.JobSnooze(max(tooFar, again)))
	}
	result, err := n.post(ctx, d, notice)
	switch {
	case err != nil || result.Delivered():
		return err
	case result.Status != 0 && result.Final() && d.Kind != models.Webhook:
		// Discord bans an address that keeps sending what it has refused.
		return river.JobCancel(fmt.Errorf("the receiver answered %d", result.Status))
	}
	return river.JobSnooze(max(result.Wait, time.Second, min(age, maxBackoff)))
}

// Test sends a notice now, and once.
func (n *Notifications) Test(ctx context.Context, caller core.Caller, id string) (none Result, err error) {
	if err := n.core.Require(ctx, caller, models.RoleAdmin, manageDestinations); err != nil {
		return none, err
	}
	d, err := n.find(n.core.Read(ctx), caller, id)
	if err != nil {
		return none, err
	}
	if err := n.tests.Take(caller.OrgID); err != nil {
		return none, err
	}
	tooFar, err := n.takeTurn(ctx, d)
	if err != nil {
		return none, err
	}
	if tooFar > 0 {
		return none, fault.New(fault.RateLimited, "the receiver takes no more notices just now; try again in %s", fault.Wait(tooFar)).RetryIn(tooFar)
	}
	notice, err := n.compose(ctx, Message{ID: newMessageID(), Topic: testTopic}, n.core.Now())
	if err != nil {
		return none, err
	}
	return n.post(ctx, d, notice)
}

// post tries once, and records how it went. Its error is never the receiver's.
func (n *Notifications) post(ctx context.Context, d *models.Destination, notice channel.Notice) (result Result, err error) {
	operator, err := installation.Operator(n.core.Read(ctx))
	if err != nil {
		return result, err
	}
	client := n.publicOnly
	if d.FromEnvironment() || d.OrgID == operator {
		client = n.anywhere
	}
	target, err := n.targetOf(d)
	if err != nil {
		return result, err
	}
	result.Answer, err = channel.Post(ctx, client, target, notice)
	switch {
	case errors.Is(err, context.Canceled):
		return result, err
	case err != nil:
		result.Failure = err.Error()
	case !result.Delivered():
		result.Failure = strings.TrimSuffix(fmt.Sprintf("it answered %d: %s", result.Status, result.Body), ": ")
	}
	// A failure here must not have the notice sent again.
	if err := n.record(core.Stopping(ctx), d, result); err != nil {
		n.core.Log.WarnContext(ctx, "could not record how a notice went", "destination", d.ID, "error", err)
	}
	return result, nil
}

func (n *Notifications) record(ctx context.Context, d *models.Destination, result Result) error {
	now := n.core.Now()
	changed := models.Destination{LastSuccessAt: &now}
	if !result.Delivered() {
		changed = models.Destination{LastFailureAt: &now, LastFailure: result.Failure}
	}
	if result.Wait > 0 {
		changed.NextAt = new(now.Add(result.Wait + burstTime(d)))
	}
	return n.core.Write(ctx).Where("id = ?", d.ID).Updates(changed).Error
}
