package api_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestOnlyOwnersChangeOwnersAndTheLastOneStays(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		const members = "/v1/org/members/"
		admin, ownerID := w.NewPerson("admin"), w.Owner.Get("/v1/auth/me").Text("id")
		admin.Patch(members+admin.ID, `{"role":"owner"}`).Is(403)
		admin.Patch(members+ownerID, `{"role":"member"}`).Is(403)
		admin.Delete(members + ownerID).Is(403)
		w.Browse(admin.Email).Submit("/settings/invitations", "role", "owner").Is(403)
		w.Owner.Delete(members+ownerID).Is(409, "last owner")
		w.Owner.Patch(members+ownerID, `{"role":"admin"}`).Is(409, "last owner")

		w.Owner.Patch(members+admin.ID, `{"role":" Owner "}`).Is(200, `"role":"owner"`)
		statuses := harness.AtOnce(2, func(i int) int {
			return []harness.Actor{w.Owner, admin.Actor}[i].Delete(members + []string{admin.ID, ownerID}[i]).Status
		})
		require.Equal(t, 1, harness.Tally(statuses)[204], "two owners cannot remove each other")
	})
}

func TestAnInvitationWorksOnce(t *testing.T) {
	harness.AlwaysOnBoth(t, func(t *testing.T, w *harness.World) {
		token := w.Invite("member")
		w.Visitor().Submit("/join", "token", token, "email", harness.OwnerEmail, "password", harness.Password).Is(409, "already has an account")
		statuses := harness.AtOnce(3, func(i int) int {
			return w.Visitor().Submit("/join", "token", token, "email", string(rune('a'+i))+"@example.com", "password", harness.Password).Status
		})
		require.Equal(t, map[int]int{303: 1, 404: 2}, harness.Tally(statuses))

		token = w.Invite("member")
		w.Pass(8 * 24 * time.Hour)
		w.As("").Get("/join?token=" + token).Is(404)
	})
}
