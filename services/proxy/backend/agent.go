package backend

import (
	"cmp"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/secret"
)

// Agent is an admitted agent, with the rules that take no counting. It is
// shared between calls and never changed.
type Agent struct {
	ID, OrgID, Name string
	Config          models.ShroudConfig
	// Names gives a model, and the one that Bankr is known to serve in its place.
	Names func(model string) []string
}

// FiltersModels reports whether the agent has a list of models.
func (a *Agent) FiltersModels() bool {
	return len(a.Config.AllowedModels)+len(a.Config.DeniedModels) > 0
}

// MayUse judges a model by the agent's lists.
func (a *Agent) MayUse(model string) bool {
	return !a.FiltersModels() || rules.MayUseModel(&a.Config, a.Names(model)...)
}

// Check refuses a call to a model for what its body asks.
func (a *Agent) Check(content Content, budgeted bool) error {
	request := &content.ModelRequest
	if (budgeted || a.FiltersModels()) && (request.Model == "" || content.Fallbacks) {
		return fault.New(fault.Forbidden, "agent %q has a budget or a list of models, so each request must name its one model in model, and have no models or fallbacks", a.Name).Under("model")
	}
	if err := cmp.Or(a.checkModels(request.Model), a.checkModels(request.OtherModels...)); err != nil {
		return err
	}
	if most := a.Config.MaxTokensPerRequest; most > 0 && request.InputTokens() > most {
		return fault.New(fault.Forbidden, "this request has about %d tokens, at %d bytes each and %d for an image, and agent %q may send %d; send less, or an admin can raise max_tokens_per_request",
			request.InputTokens(), models.BytesPerToken, models.TokensPerImage, a.Name, most).Under("max_tokens_per_request")
	}
	return nil
}

// CheckPrompt refuses a prompt to Bankr's agent for the models that it names.
func (a *Agent) CheckPrompt(content Content) error {
	if content.OpenModel && a.FiltersModels() {
		return fault.New(fault.Forbidden, "agent %q has a list of models, so a prompt in Max Mode must name its model in maxMode.model", a.Name).Under("model")
	}
	return a.checkModels(content.ModelRequest.OtherModels...)
}

func (a *Agent) checkModels(names ...string) error {
	for _, name := range names {
		if !a.MayUse(name) {
			return a.refuseModel(name)
		}
	}
	return nil
}

// CheckServed refuses an answer from a model that the agent may not use.
func (a *Agent) CheckServed(asked, served string) error {
	if !rules.MayUseModel(&a.Config, asked, served) {
		return a.refuseModel(served)
	}
	return nil
}

func (a *Agent) refuseModel(model string) error {
	rule := "denied_models"
	if len(a.Config.AllowedModels) > 0 && !rules.MayUseModel(&models.ShroudConfig{AllowedModels: a.Config.AllowedModels}, model) {
		rule = "allowed_models"
	}
	return fault.New(fault.Forbidden, "agent %q may not use the model %s (%s); GET /v1/models lists those that it may", a.Name, rules.Label(model), rule).Under(rule)
}

// OwnKey checks a key that the caller sent.
func OwnKey(sent secret.Value, to *bankr.Gateway) (Key, error) {
	key, err := shape.Key(sent)
	if err != nil {
		return Key{}, fault.New(fault.Invalid, "X-Shroud-Api-Key %v", err)
	}
	if identity.LooksLikeOurs(key) {
		return Key{}, fault.New(fault.Invalid, "X-Shroud-Api-Key holds a Keyvend key or token, which must not reach Bankr; it takes a Bankr key")
	}
	return NewKey(key, models.SourceHeader, to), nil
}
