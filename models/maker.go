package models

// Maker is the credential with which a proxy token was asked for. Whatever ends
// that credential before its time ends the proxy token too.
type Maker struct {
	// UserID and Generation are set where a person asked, not the agent itself.
	UserID     string `json:"user,omitempty"`
	Generation int    `json:"gen,omitempty"`
	TokenID    string `json:"jti,omitempty"`
	APIKeyID   string `json:"key,omitempty"`
	// Role is the least that the person must keep, and Confirmed is set if they gave a confirmation for the token.
	Role      Role `json:"role,omitempty"`
	Confirmed bool `json:"confirmed,omitempty"`
}
