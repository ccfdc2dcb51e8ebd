package link

import (
	"time"

	"github.com/keyvend/keyvend/models"
)

// Hello asks for a Challenge.
type Hello struct {
	NodeID string `json:"node_id"`
}

// Challenge is a nonce that serves for one session.
type Challenge struct {
	Nonce       string             `json:"nonce"`
	Attestation models.Attestation `json:"attestation"`
}

// Join asks for a session. Token is the launcher's, or is signed with the join token.
type Join struct {
	NodeID    string `json:"node_id"`
	Nonce     string `json:"nonce"`
	PublicKey []byte `json:"public_key"`
	TLSKey    string `json:"tls_key_sha256"`
	Token     string `json:"token"`
}

// Joined holds a Session, sealed to the node's key and signed by the server.
type Joined struct {
	Sealed    []byte `json:"sealed"`
	Signature []byte `json:"signature"`
	// These two give the node's id.
	ServerKey []byte `json:"vault_key"`
	Salt      string `json:"salt"`
}

// Session is a node's right to send messages.
type Session struct {
	// Token tells any server of the installation the Key. By itself it opens nothing.
	Token string        `json:"Pass"`
	Key   []byte        `json:"Key"`
	Life  time.Duration `json:"Life"`
	// RateLimit is the server's, which the node applies on its behalf.
	RateLimit int `json:"RateLimit"`
}
