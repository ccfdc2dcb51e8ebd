package input

import (
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
)

// Seen is what was stored when a form was drawn. It keeps the form from
// overwriting what its user never saw. It is nil for a caller that has no form.
type Seen models.Fields

// Check refuses changes to any field that someone else has changed meanwhile.
func (s Seen) Check(changes []models.Change) error {
	for _, change := range changes {
		if err := s.CheckField(change.Field, change.Old); err != nil {
			return err
		}
	}
	return nil
}

// CheckField refuses if one field is not stored as the form showed it.
func (s Seen) CheckField(field, stored string) error {
	if shown, known := s[field]; !known || shown == stored {
		return nil
	}
	change := fault.Textf("changed %s to %q", fault.Field(field), stored)
	if stored == "" {
		change = fault.Textf("cleared %s", fault.Field(field))
	}
	return fault.New(fault.Conflict, "someone has %s since you opened the form, so nothing was saved. The page now shows that; check it, and save again if you still mean to", change)
}

// CheckVersion is Check for what is saved whole. The refusal is in the caller's words.
func (s Seen) CheckVersion(stored string, refusal fault.Text) error {
	if s != nil && s[models.VersionField] != stored {
		return fault.New(fault.Conflict, "%s", refusal)
	}
	return nil
}
