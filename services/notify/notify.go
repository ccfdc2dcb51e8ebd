// Package notify tells an organisation's people what needs them, at the
// destinations that its admins have chosen. It owns the table destinations.
package notify

import (
	"net/http"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/limit"
	"github.com/keyvend/keyvend/services/notify/channel"
	"github.com/keyvend/keyvend/services/outbound"
)

// Each limit stands in docs/reference/limits.md.
const (
	maxDestinations = 10
	maxUnderWay     = 3    // for each destination
	noticesAnHour   = 1000 // of one event, for each organisation
	testsAMinute    = 20
	// noticeLife is how long a notice is tried for.
	noticeLife = 24 * time.Hour
)

// Notifications keeps destinations, and queues and delivers notices.
type Notifications struct {
	core *core.Core
	keys *keyring.Keyring
	// webhook is nil where the server's settings name none.
	webhook          *channel.Target
	publicURL        string
	describeApproval func(*models.Approval) (asks, effect string)

	anywhere, publicOnly *http.Client
	queued, tests        *limit.Limiter
	// underWay keeps a slow receiver from taking the workers that others need.
	underWay *limit.Gate
}

// New makes the service.
func New(c *core.Core, keys *keyring.Keyring, webhook *channel.Target, publicURL string) *Notifications {
	return &Notifications{
		core: c, keys: keys, webhook: webhook, publicURL: publicURL,
		anywhere:   outbound.Anywhere(channel.Timeout),
		publicOnly: outbound.PublicOnly(channel.Timeout),
		queued:     limit.New(noticesAnHour, time.Hour, "notices"),
		tests:      limit.New(testsAMinute, time.Minute, "test notices"),
		underWay:   limit.NewGate(maxUnderWay, "notices"),
	}
}

// DescribeApprovalsWith sets, before the first delivery, what completes "the
// agent asks …", and gives the effect of a write.
func (n *Notifications) DescribeApprovalsWith(describe func(*models.Approval) (asks, effect string)) {
	n.describeApproval = describe
}
