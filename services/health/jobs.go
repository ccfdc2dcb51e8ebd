package health

import (
	"context"
	"fmt"
	"strings"
	"time"

	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/notify"
)

const (
	// freshFor is how long failing jobs pass for a hiccup.
	freshFor = time.Minute
	// failureLife is how long a failure is shown that no later try has followed.
	failureLife = 24 * time.Hour
)

// JobFailed counts a failed try, and keeps it until one of its kind succeeds.
func (m *Monitor) JobFailed(ctx context.Context, kind string, cause error) error {
	m.failedJobs.WithLabelValues(kind).Inc()
	now := m.core.Now()
	firstLine, _, _ := strings.Cut(cause.Error(), "\n")
	row := models.JobFailure{Kind: kind, LastError: fmt.Sprintf("%.300s", firstLine), FailingSince: now, FailedAt: now}
	again := clause.OnConflict{Columns: []clause.Column{{Name: "kind"}}, DoUpdates: clause.AssignmentColumns([]string{"last_error", "failed_at"})}
	return m.core.Write(ctx).Clauses(again).Create(&row).Error
}

// JobSucceeded reads first, since there is seldom anything to clear.
func (m *Monitor) JobSucceeded(ctx context.Context, kind string) error {
	failing, err := lookup.Exists(m.core.Read(ctx).Model(&models.JobFailure{}).Where("kind = ?", kind))
	if err != nil || !failing {
		return err
	}
	return m.core.Write(ctx).Delete(&models.JobFailure{Kind: kind}).Error
}

func (m *Monitor) failingJobs(ctx context.Context) (found []Trouble, err error) {
	now := m.core.Now()
	var failures []models.JobFailure
	err = m.core.Read(ctx).Where("failed_at > ?", now.Add(-failureLife)).Order("kind").Find(&failures).Error
	for _, failure := range failures {
		since := fault.Time(failure.FailingSince)
		trouble := Trouble{Kind: JobFailing, Message: fmt.Sprintf("The background job %q has failed since %s: %s.", failure.Kind, since, failure.LastError)}
		if failure.Kind == (notify.WebhookArgs{}).Kind() {
			trouble = Trouble{Kind: WebhookFailing, Message: fmt.Sprintf("No notice has reached the webhook since %s: %s. Check KEYVEND_WEBHOOK_URL.", since, failure.LastError)}
		}
		trouble.Job, trouble.FailedAt = failure.Kind, &failure.FailedAt
		trouble.Fresh = now.Sub(failure.FailingSince) < freshFor
		found = append(found, trouble)
	}
	return found, err
}
