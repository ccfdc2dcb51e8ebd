package input

import (
	"cmp"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
)

// RefuseUnseen keeps a form from overwriting a value that its user never saw.
func RefuseUnseen(changes []models.Change, seen models.Fields) error {
	for _, change := range changes {
		if shown, known := seen[change.Field]; known && shown != change.Old {
			return fault.New(fault.Conflict, "someone has changed %s to %q since you opened the form, so nothing was saved. The form now shows that value; change it again if you still mean to",
				fault.Field(change.Field), cmp.Or(change.Old, "none"))
		}
	}
	return nil
}
