package input

import (
	"cmp"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
)

// Seen is what was stored when a form was drawn. It keeps the form from
// overwriting what its user never saw. It is nil for a caller that has no form.
type Seen models.Fields

// Check refuses changes to any field that someone else has changed meanwhile.
func (s Seen) Check(changes []models.Change) error {
	for _, change := range changes {
		if shown, known := s[change.Field]; known && shown != change.Old {
			return fault.New(fault.Conflict, "someone has changed %s to %q since you opened the form, so nothing was saved. The form now shows that value; change it again if you still mean to",
				fault.Field(change.Field), cmp.Or(change.Old, "none"))
		}
	}
	return nil
}

// CheckVersion is Check for what is saved whole. whatHappened begins the refusal.
func (s Seen) CheckVersion(savedAt *time.Time, whatHappened string) error {
	if s != nil && s[models.VersionField] != models.Version(savedAt) {
		return fault.New(fault.Conflict, "%s, so nothing was changed; look at it as it is now, and try again if you still mean to", whatHappened)
	}
	return nil
}
