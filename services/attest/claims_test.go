package attest

import (
	"errors"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

var (
	allowedImage = "sha256:" + strings.Repeat("a", 64)
	otherImage   = "sha256:" + strings.Repeat("b", 64)
)

// soundClaims is what a production TEE says of the allowed image.
func soundClaims() *Claims {
	c := &Claims{Software: "CONFIDENTIAL_SPACE", Debug: "disabled-since-boot", SecureBoot: true, Hardware: "GCP_AMD_SEV"}
	c.Parts.Space.Support = []string{"LATEST", "STABLE", "USABLE"}
	c.Parts.Container.ImageDigest = allowedImage
	c.Parts.Machine.ProjectID = "ours"
	return c
}

// refusedClaim is the claim that err names, and empty for no error.
func refusedClaim(t *testing.T, err error) string {
	t.Helper()
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		return refusal.Claim
	}
	assert.NoError(t, err)
	return ""
}

func setting(name string) func(*Claims) {
	return func(c *Claims) { c.Parts.Container.Environment = map[string]string{"KEYVEND_URL": "a", name: "b"} }
}

func TestOnlyAProductionTEEThatRunsItsImageAsBuiltPasses(t *testing.T) {
	const support, command, environment = "submods.confidential_space.support_attributes", "submods.container.cmd_override", "submods.container.env_override"
	policy := Policy{ImageDigests: []string{allowedImage}, ProjectID: "ours"}
	for name, tc := range map[string]struct {
		change  func(*Claims)
		refused string
	}{
		"as it is":                {func(*Claims) {}, ""},
		"SEV-ES":                  {func(c *Claims) { c.Hardware = "GCP_AMD_SEV_ES" }, ""},
		"TDX":                     {func(c *Claims) { c.Hardware = "GCP_INTEL_TDX" }, ""},
		"a node's own setting":    {setting("KEYVEND_NODE_TLS"), ""},
		"no claims":               {func(c *Claims) { *c = Claims{} }, "swname"},
		"an ordinary VM":          {func(c *Claims) { c.Software = "GCE" }, "swname"},
		"the debug image":         {func(c *Claims) { c.Debug = "enabled" }, "dbgstat"},
		"no word on debugging":    {func(c *Claims) { c.Debug = "" }, "dbgstat"},
		"no Secure Boot":          {func(c *Claims) { c.SecureBoot = false }, "secboot"},
		"unencrypted memory":      {func(c *Claims) { c.Hardware = "GCP_SHIELDED_VM" }, "hwmodel"},
		"an image out of support": {func(c *Claims) { c.Parts.Space.Support = []string{"USABLE"} }, support},
		"another command":         {func(c *Claims) { c.Parts.Container.Command = []string{"serve"} }, command},
		"a proxy":                 {setting("HTTPS_PROXY"), environment},
		"a file of authorities":   {setting("SSL_CERT_FILE"), environment},
		"a join token":            {setting("KEYVEND_JOIN_TOKEN"), environment},
		"a setting in lower case": {setting("keyvend_node_tls"), environment},
	} {
		claims := soundClaims()
		tc.change(claims)
		assert.Equal(t, tc.refused, refusedClaim(t, claims.CheckPlatform()), name)
		assert.Equal(t, tc.refused, refusedClaim(t, policy.Check(claims)), "under a policy: %s", name)
	}
}

func TestAPolicyAllowsOnlyItsImagesInItsProject(t *testing.T) {
	const image, project = "submods.container.image_digest", "submods.gce.project_id"
	allowed := []string{allowedImage}
	for name, tc := range map[string]struct {
		policy                   Policy
		digest, project, refused string
	}{
		"one of its images":        {Policy{ImageDigests: []string{otherImage, allowedImage}, ProjectID: "ours"}, allowedImage, "ours", ""},
		"any project":              {Policy{ImageDigests: allowed, AnyProject: true}, allowedImage, "theirs", ""},
		"another image":            {Policy{ImageDigests: allowed, ProjectID: "ours"}, otherImage, "ours", image},
		"no images":                {Policy{AnyProject: true}, allowedImage, "ours", image},
		"no digest on both sides":  {Policy{ImageDigests: []string{""}, AnyProject: true}, "", "ours", image},
		"another project":          {Policy{ImageDigests: allowed, ProjectID: "ours"}, allowedImage, "theirs", project},
		"no project on both sides": {Policy{ImageDigests: allowed}, allowedImage, "", project},
	} {
		claims := soundClaims()
		claims.Parts.Container.ImageDigest, claims.Parts.Machine.ProjectID = tc.digest, tc.project
		assert.Equal(t, tc.refused, refusedClaim(t, tc.policy.Check(claims)), name)
	}
}

func TestARefusalDoesNotTellAStrangerWhatThePolicyWants(t *testing.T) {
	for wanted, policy := range map[string]Policy{
		otherImage:       {ImageDigests: []string{otherImage}, ProjectID: "ours"},
		"secret-project": {ImageDigests: []string{allowedImage}, ProjectID: "secret-project"},
	} {
		err := policy.Check(soundClaims())
		if assert.Error(t, err) {
			assert.NotContains(t, err.Error(), wanted)
		}
	}
}

func TestADigestIsReadAsPeoplePasteIt(t *testing.T) {
	for _, text := range []string{allowedImage, " " + strings.ToUpper(allowedImage) + "\n", "example.com/node:v1@" + allowedImage} {
		digest, ok := CleanDigest(text)
		assert.True(t, ok, text)
		assert.Equal(t, allowedImage, digest)
	}
	for _, text := range []string{"", "node:latest", allowedImage[:70], allowedImage + "a", strings.Repeat("a", 64), "sha256:" + strings.Repeat("g", 64)} {
		_, ok := CleanDigest(text)
		assert.False(t, ok, text)
	}
}

func TestATokenMustHaveExactlyItsAudienceAndItsNonces(t *testing.T) {
	binding := ForJoining("https://keyvend.example.com", "the-servers-nonce", "node-id", []byte("hpke"), "tls")
	for name, tc := range map[string]struct {
		change  func(*Claims)
		refused string
	}{
		"as it was asked for":     {func(*Claims) {}, ""},
		"nonces in another order": {func(c *Claims) { c.Nonces[0], c.Nonces[1] = c.Nonces[1], c.Nonces[0] }, ""},
		"no audience":             {func(c *Claims) { c.Audience = nil }, "aud"},
		"the public audience":     {func(c *Claims) { c.Audience[0] = PublicAudience }, "aud"},
		"a second audience":       {func(c *Claims) { c.Audience = append(c.Audience, PublicAudience) }, "aud"},
		"a nonce too few":         {func(c *Claims) { c.Nonces = c.Nonces[1:] }, "eat_nonce"},
		"a nonce too many":        {func(c *Claims) { c.Nonces = append(c.Nonces, "hpke:another") }, "eat_nonce"},
		"one nonce for another":   {func(c *Claims) { c.Nonces[0] = c.Nonces[1] }, "eat_nonce"},
	} {
		claims := &Claims{Nonces: binding.Nonces()}
		claims.Audience = []string{binding.Audience}
		tc.change(claims)
		assert.Equal(t, tc.refused, refusedClaim(t, binding.Check(claims)), name)
	}
}

func TestACallersNonceCannotPoseAsOneOfTheNodes(t *testing.T) {
	for text, want := range map[string]bool{
		"0123456789": true, strings.Repeat("a", 74): true, "mine:0123456789": true,
		"012345678": false, strings.Repeat("a", 75): false, "with a space": false,
		"node:0123456789": false, "TLS:0123456789": false, "hpke:0123456789": false, "vault:0123456789": false,
	} {
		assert.Equal(t, want, IsNonce(text), text)
	}
}
