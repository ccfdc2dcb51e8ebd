package wire

import (
	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/attest"
	"github.com/keyvend/keyvend/services/nodes"
	"github.com/keyvend/keyvend/services/proxy/link"
	"github.com/keyvend/keyvend/services/proxy/remote"
)

// ShroudNode leaves the join token out.
func ShroudNode(n *nodes.Listed) client.ShroudNode {
	return client.ShroudNode{
		ID: n.ID, Attested: n.Attested(), LastSeenAt: n.SeenAt, CreatedBy: n.CreatedBy, CreatedAt: n.CreatedAt,
		CreatedByEmail: n.RegisteredBy, CreatorRemoved: n.RegistrarRemoved,
		ShroudNodeSpec: client.ShroudNodeSpec{Name: n.Name, Attestation: string(n.Attestation), ImageDigests: texts(n.ImageDigests), GCPProjectID: n.GCPProjectID, OwnAddress: n.OwnAddress},
		Replicas: Each(n.Replicas, func(r *models.ShroudReplica) client.ShroudReplica {
			return client.ShroudReplica{
				ID: r.ID, ImageDigest: r.ImageDigest, Hardware: r.Hardware, EndsTLS: r.EndsTLS, IPAddress: r.IPAddress, JoinedAt: r.JoinedAt, RenewedAt: r.RenewedAt,
				Outdated: len(link.MissingGuards(r.LinkVersion)) > 0, OSSuperseded: r.OSSuperseded,
			}
		}),
	}
}

var verification = client.Verification{
	// The discovery document names the keys, whose own address Google may change.
	GoogleCertsURL: attest.DefaultIssuer + "/.well-known/openid-configuration", ExpectedAudience: attest.PublicAudience,
	Steps: []string{
		"Run `keyvend shroud verify URL --image-digest DIGEST`, which does all of the following.",
		"Ask with a new nonce, and check identity_token's RS256 signature with the keys at the jwks_uri of google_certs_url.",
		"Check that aud is expected_audience, and that eat_nonce holds exactly your nonce, node:<node_id>, vault:<SHA-256 of vault_url> and tls:<SHA-256 of the SubjectPublicKeyInfo that you are connected to>.",
		"Check swname, dbgstat, secboot, hwmodel, support_attributes, cmd_override and env_override, and that image_digest is an image that you trust.",
	},
}

func Attestation(e *remote.Evidence) client.Attestation {
	out := client.Attestation{Level: "none", Verification: verification, VaultURL: e.ServerURL, NodeID: e.NodeID, TLSKey: e.TLSKey, Nonce: e.Nonce}
	if e.Token == "" {
		out.Verification.Steps = []string{"There is nothing to check: this Shroud has no evidence of what it runs."}
		return out
	}
	claims := e.Claims
	out.Level = "identity"
	out.IdentityToken = e.Token
	out.ImageHash = claims.Parts.Container.ImageDigest
	out.Claims = &client.ConfidentialClaims{SecureBoot: claims.SecureBoot, Hardware: claims.Hardware, Software: claims.Software}
	if claims.CheckPlatform() == nil {
		out.Attested = true
		out.Level = "confidential"
		out.Claims.InstanceConfidentiality = 1
	}
	return out
}
