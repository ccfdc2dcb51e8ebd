package input

import (
	"cmp"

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

// CheckVersion is Check for what is saved whole. The refusal is in the caller's words.
func (s Seen) CheckVersion(stored string, refusal fault.Text) error {
	if s != nil && s[models.VersionField] != stored {
		return fault.New(fault.Conflict, "%s", refusal)
	}
	return nil
}
