package harness

import (
	"strings"

	"github.com/google/uuid"
)

// SignIn returns a person with a token, which a moved clock can expire.
func (w *World) SignIn(email, password string) Actor {
	return w.As(w.As("").Post("/v1/auth/token", `{"email":%q,"password":%q}`, email, password).Is(200).Text("access_token"))
}

// Stranger is the owner of another organisation.
func (w *World) Stranger() Actor {
	return w.As(w.As("").Post("/v1/auth/signup", `{"email":"%s@example.com","password":%q}`, uuid.NewString(), Password).Is(200).Text("access_token"))
}

// Person is someone who has joined the operator's organisation.
type Person struct {
	Actor
	ID, Email string
}

// Invite returns the token of a new invitation from the owner.
func (w *World) Invite(role string) string {
	_, link, _ := strings.Cut(w.Browse(OwnerEmail).Submit("/settings/invitations", "role", role).Is(200).Body, "/join?token=")
	return link[:64]
}

// NewPerson invites a person, who joins and signs in.
func (w *World) NewPerson(role string) Person {
	email := role + "-" + uuid.NewString()[:8] + "@example.com"
	w.Visitor().Submit("/join", "token", w.Invite(role), "email", email, "password", Password).Is(303)
	signedIn := w.SignIn(email, Password)
	return Person{signedIn, signedIn.Get("/v1/auth/me").Is(200).Text("id"), email}
}
