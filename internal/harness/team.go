package harness

import "strings"

// Team is an organisation that the operator has made, acting as its owner.
type Team struct {
	Actor
	// Path is its place under /v1/orgs.
	ID, Path, Email string
}

// NewTeam has the operator make an organisation and lend it some wallets. Its first owner joins.
func (w *World) NewTeam(name string, wallets ...string) Team {
	made := w.Owner.Post("/v1/orgs", `{"name":%q}`, name).Is(201)
	team := Team{ID: made.Text("org.id"), Path: "/v1/orgs/" + made.Text("org.id"), Email: name + "@example.com"}
	w.Join(made.Text("invitation_url"), team.Email).Is(303)
	signedIn := w.SignIn(team.Email, Password)
	team.Actor = w.As(signedIn.Post("/v1/auth/api-keys", `{"name":"tests"}`).Is(201).Text("api_key"))
	for _, wallet := range wallets {
		w.Owner.Put(team.Path+"/wallets/"+wallet, "").Is(200)
	}
	return team
}

// Join sends the form that an invitation's link opens.
func (w *World) Join(link, email string) Answer {
	_, token, _ := strings.Cut(link, "/join?token=")
	return w.Visitor().Submit("/join", "token", token, "email", email, "password", Password)
}
