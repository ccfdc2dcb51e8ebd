package jobs

import (
	"time"

	"github.com/riverqueue/river/rivertype"
)

// backoff doubles from one second up to five minutes.
type backoff struct{}

func (backoff) NextRetry(job *rivertype.JobRow) time.Time {
	return time.Now().Add(min(time.Second<<min(len(job.Errors), 10), 5*time.Minute))
}
