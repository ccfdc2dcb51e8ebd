package overview

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/services/spend"
)

// Each limit stands in docs/reference/limits.md.
const (
	maxMeasuredOrgs, maxMeasuredWallets = 100, 500
	measureTime                         = 4 * time.Second
)

var (
	attentionGauge = prometheus.NewDesc("keyvend_attention_items", "Rows under an organisation's Needs attention, by kind. A kind with none is left out.", orgLabels("kind"), nil)
	pausedGauge    = prometheus.NewDesc("keyvend_paused", "Whether an organisation is paused or suspended: 1 or 0.", orgLabels(), nil)
	budgetGauge    = prometheus.NewDesc("keyvend_budget_spent_ratio", "The share that is spent of an organisation's budget for the day or the month, if it has one. At 1, calls are refused.", orgLabels("period"), nil)
	approvalsGauge = prometheus.NewDesc("keyvend_approvals_waiting", "Requests that wait for a person's decision.", orgLabels(), nil)
	placesGauge    = prometheus.NewDesc("keyvend_wallet_free_places", "How many more leases fit in a wallet that Keyvend has used. Keys made elsewhere are not counted.", []string{"wallet"}, nil)
	leftOutGauge   = prometheus.NewDesc("keyvend_unmeasured_organizations", "Organisations that this scrape left out, because there are too many or reading them failed.", nil, nil)
)

// orgLabels has the name too, which only the operator can give.
func orgLabels(more ...string) []string { return append([]string{"org", "org_name"}, more...) }

// Gauges tells Prometheus what pages a person. Each scrape reads the database, so every server reports the same.
func (r *Reader) Gauges() prometheus.Collector { return gauges{r} }

type gauges struct{ *Reader }

func (gauges) Describe(out chan<- *prometheus.Desc) {
	for _, gauge := range []*prometheus.Desc{attentionGauge, pausedGauge, budgetGauge, approvalsGauge, placesGauge, leftOutGauge} {
		out <- gauge
	}
}

// Collect never fails the scrape, which would hide the gauges about revocation too.
func (g gauges) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), measureTime)
	defer cancel()
	set := func(gauge *prometheus.Desc, value float64, labels ...string) {
		if metric, err := prometheus.NewConstMetric(gauge, prometheus.GaugeValue, value, labels...); err == nil {
			out <- metric
		}
	}
	if err := errors.Join(g.measureWallets(ctx, set), g.measureOrgs(ctx, set)); err != nil {
		g.core.Log.Warn("some metrics could not be read", "error", err)
	}
}

type setGauge func(gauge *prometheus.Desc, value float64, labels ...string)

func (g gauges) measureOrgs(ctx context.Context, set setGauge) error {
	db := g.core.Read(ctx)
	var orgs []models.Organization
	var leftOut int64
	if err := errors.Join(db.Model(&models.Organization{}).Count(&leftOut).Error, lookup.OrganizationsInOrder(db).Limit(maxMeasuredOrgs).Find(&orgs).Error); err != nil {
		return err
	}
	var firstErr error
	for _, org := range orgs {
		err := g.measureOrg(ctx, org, set)
		if firstErr = cmp.Or(firstErr, err); err == nil {
			leftOut--
		}
	}
	set(leftOutGauge, float64(max(leftOut, 0)))
	return firstErr
}

func (g gauges) measureOrg(ctx context.Context, org models.Organization, set setGauge) error {
	// Only an admin is shown failing destinations and aging nodes.
	admin := core.Caller{Type: models.ActorUser, Role: models.RoleAdmin, OrgID: org.ID}
	status, err := g.Status(ctx, admin)
	if err != nil {
		return err
	}
	waiting, err := g.approvals.PendingCount(ctx, admin)
	if err != nil {
		return err
	}
	set(approvalsGauge, float64(waiting), org.ID, org.Name)
	paused := 0.0
	if status.Paused() {
		paused = 1
	}
	set(pausedGauge, paused, org.ID, org.Name)
	for period, budget := range map[string]spend.Gauge{"day": status.Spend.Day, "month": status.Spend.Month} {
		if budget.Total() > 0 {
			set(budgetGauge, float64(budget.Used.Spent)/float64(budget.Total()), org.ID, org.Name, period)
		}
	}
	rows := map[Kind]int64{}
	for _, item := range status.Attention {
		rows[item.Kind] += max(item.StandsFor, 1)
	}
	for kind, count := range rows {
		set(attentionGauge, float64(count), org.ID, org.Name, string(kind))
	}
	return nil
}

// measureWallets takes the fullest first.
func (g gauges) measureWallets(ctx context.Context, set setGauge) error {
	var wallets []walletCount
	err := g.core.Read(ctx).Raw(`SELECT wallet_id, SUM(taken) AS total FROM (
		SELECT wallet_id, 1 AS taken FROM leases WHERE due_at IS NOT NULL UNION ALL SELECT wallet_id, 0 FROM wallets
	) AS places GROUP BY wallet_id ORDER BY total DESC, wallet_id LIMIT ?`, maxMeasuredWallets).Scan(&wallets).Error
	for _, wallet := range wallets {
		set(placesGauge, float64(max(leases.WalletPlaces-wallet.Total, 0)), wallet.WalletID)
	}
	return err
}
