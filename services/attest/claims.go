// Package attest gets and checks the tokens with which Google Confidential Space
// says what a container runs. docs/reference/nodes.md lists the claims and the reasons.
package attest

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/golang-jwt/jwt/v5"
)

// DefaultIssuer is Google's.
const DefaultIssuer = "https://confidentialcomputing.googleapis.com"

// Claims is as much of a token as is checked.
type Claims struct {
	jwt.RegisteredClaims
	Nonces     jwt.ClaimStrings `json:"eat_nonce,omitempty"`
	Software   string           `json:"swname,omitempty"`
	Debug      string           `json:"dbgstat,omitempty"`
	SecureBoot bool             `json:"secboot,omitempty"`
	Hardware   string           `json:"hwmodel,omitempty"`
	Parts      struct {
		Space struct {
			Support []string `json:"support_attributes"`
		} `json:"confidential_space"`
		Container struct {
			ImageDigest string            `json:"image_digest"`
			Command     []string          `json:"cmd_override"`
			Environment map[string]string `json:"env_override"`
		} `json:"container"`
		Machine struct {
			ProjectID string `json:"project_id"`
		} `json:"gce"`
	} `json:"submods,omitzero"`
}

// Refusal names the claim that a token fails on.
type Refusal struct{ Claim, Why string }

func (r *Refusal) Error() string { return r.Claim + " " + r.Why }

func refuse(claim, format string, args ...any) *Refusal {
	return &Refusal{claim, fmt.Sprintf(format, args...)}
}

// Policy is what a token must say of the image and its owner.
type Policy struct {
	// ImageDigests allows nothing if it is empty.
	ImageDigests []string
	ProjectID    string
	// AnyProject is for a client that trusts the image wherever it runs.
	AnyProject bool
}

var (
	confidentialHardware = []string{"GCP_AMD_SEV", "GCP_AMD_SEV_ES", "GCP_INTEL_TDX"}
	// Settings is all that a node's host may set. A proxy or a file of
	// authorities would let it collect what the node sends.
	Settings = []string{"KEYVEND_URL", "KEYVEND_NODE_ID", "KEYVEND_ADDR", "KEYVEND_NODE_TLS", "KEYVEND_LAUNCHER_SOCKET", "KEYVEND_LOG_LEVEL", "KEYVEND_TRUSTED_PROXIES"}
)

// CheckPlatform refuses a token from anything but a production TEE that runs its image as it was built.
func (c *Claims) CheckPlatform() error {
	container := &c.Parts.Container
	switch {
	case c.Software != "CONFIDENTIAL_SPACE":
		return refuse("swname", "is %+.40q, and must be CONFIDENTIAL_SPACE", c.Software)
	case c.Debug != "disabled-since-boot":
		return refuse("dbgstat", "is %+.40q, and must be disabled-since-boot; an operator can log in to the debug image", c.Debug)
	case !c.SecureBoot:
		return refuse("secboot", "must be true; turn on Secure Boot for the VM")
	case !slices.Contains(confidentialHardware, c.Hardware):
		return refuse("hwmodel", "is %+.40q, and must be one of %s", c.Hardware, strings.Join(confidentialHardware, ", "))
	case !slices.Contains(c.Parts.Space.Support, "STABLE"):
		return refuse("submods.confidential_space.support_attributes", "lacks STABLE; use a current production image of Confidential Space")
	case len(container.Command) > 0:
		return refuse("submods.container.cmd_override", "must be empty; do not set tee-cmd")
	}
	for _, name := range slices.Sorted(maps.Keys(container.Environment)) {
		if !slices.Contains(Settings, name) {
			return refuse("submods.container.env_override", "has %+.40q, and may have only %s", name, strings.Join(Settings, ", "))
		}
	}
	return nil
}

// Superseded reports whether Google has a newer Confidential Space image. A token
// gives no other sign that this one will lose STABLE.
func (c *Claims) Superseded() bool { return !slices.Contains(c.Parts.Space.Support, "LATEST") }

// Check says what a token has, and never what the Policy wants: a stranger may be asking.
func (p Policy) Check(c *Claims) error {
	digest, project := c.Parts.Container.ImageDigest, c.Parts.Machine.ProjectID
	switch err := c.CheckPlatform(); {
	case err != nil:
		return err
	case !digestShape.MatchString(digest) || !slices.Contains(p.ImageDigests, digest):
		return refuse("submods.container.image_digest", "is %+.80q, which is not an allowed image", digest)
	case !p.AnyProject && (project == "" || project != p.ProjectID):
		return refuse("submods.gce.project_id", "is %+.80q, which is not the expected project", project)
	}
	return nil
}

var digestShape = regexp.MustCompile(`^sha256:[0-9a-f]{64}$`)

// CleanDigest reads a pasted digest, also at the end of an image's name.
func CleanDigest(text string) (digest string, ok bool) {
	digest = strings.ToLower(strings.TrimSpace(text))
	digest = digest[strings.LastIndexByte(digest, '@')+1:]
	return digest, digestShape.MatchString(digest)
}
