package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/agents"
	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/services/secret"
)

// Auth serves the routes that hand out and end tokens.
type Auth struct {
	Auth    *identity.Auth
	Signup  *identity.Signup
	Devices *identity.Devices
	Agents  *agents.Agents
}

type keyExchange struct {
	APIKey  secret.Value `json:"api_key"`
	AgentID string       `json:"agent_id"`
}

func sendToken(c *fiber.Ctx, token identity.Token, err error) error {
	if err != nil {
		return err
	}
	if !token.SecondStep.IsZero() {
		return c.JSON(struct {
			Required bool   `json:"mfa_required"`
			Token    string `json:"mfa_token"`
		}{true, token.SecondStep.Reveal()})
	}
	return c.JSON(wire.Token(token))
}

func (h Auth) SignIn(c *fiber.Ctx) error {
	in, err := decode[identity.Account](c)
	if err != nil {
		return err
	}
	token, err := h.Auth.SignIn(c.UserContext(), in.Email, in.Password, request.IP(c))
	return sendToken(c, token, err)
}

func (h Auth) SignUp(c *fiber.Ctx) error {
	in, err := decode[identity.Account](c)
	if err != nil {
		return err
	}
	token, err := h.Signup.SignUp(c.UserContext(), in, request.IP(c))
	return sendToken(c, token, err)
}

func (h Auth) SignOut(c *fiber.Ctx) error {
	return noContent(c, h.Auth.SignOut(c.UserContext(), caller(c)))
}

func (h Auth) FinishSignIn(c *fiber.Ctx) error {
	in, err := decode[struct {
		Code     secret.Value `json:"code"`
		MFAToken secret.Value `json:"mfa_token"`
	}](c)
	if err != nil {
		return err
	}
	token, err := h.Auth.FinishSignIn(c.UserContext(), in.MFAToken, in.Code, request.IP(c))
	return sendToken(c, token, err)
}

func (h Auth) SignOutElsewhere(c *fiber.Ctx) error {
	token, err := h.Auth.SignOutElsewhere(c.UserContext(), caller(c))
	return sendToken(c, token, err)
}

func (h Auth) ConfirmList(c *fiber.Ctx) error {
	in, err := decode[struct {
		Requests []string `json:"requests"`
	}](c)
	if err != nil {
		return err
	}
	confirmations, life, err := h.Auth.ConfirmList(c.UserContext(), caller(c), in.Requests)
	if err != nil {
		return err
	}
	return c.JSON(client.ConfirmationList{Confirmations: wire.Revealed(confirmations), ExpiresIn: int(life.Seconds())})
}

func (h Auth) ExchangeAPIKey(c *fiber.Ctx) error {
	in, err := decode[keyExchange](c)
	if err != nil {
		return err
	}
	token, err := h.Auth.ExchangeAPIKey(c.UserContext(), in.APIKey, request.IP(c))
	return sendToken(c, token, err)
}

func (h Auth) ExchangeAgentKey(c *fiber.Ctx) error {
	in, err := decode[keyExchange](c)
	if err != nil {
		return err
	}
	token, err := h.Agents.ExchangeKey(c.UserContext(), in.APIKey, in.AgentID, request.IP(c))
	if err != nil {
		return err
	}
	return c.JSON(wire.AgentToken(token))
}

func (h Auth) StartDevice(c *fiber.Ctx) error {
	in, err := decode[struct {
		ClientID string `json:"client_id"`
	}](c)
	if err != nil {
		return err
	}
	code, err := h.Devices.Start(c.UserContext(), in.ClientID, request.IP(c))
	if err != nil {
		return err
	}
	return c.JSON(client.DeviceLogin{
		DeviceCode: code.Code.Reveal(), UserCode: code.UserCode, ExpiresIn: int(code.ExpiresIn.Seconds()), Interval: 1,
		VerificationURI: code.VerificationURL, VerificationURIComplete: code.VerificationURL + "?code=" + code.UserCode,
	})
}

// PollDevice answers 200 even without a token, which is what 1Claw's CLI expects.
func (h Auth) PollDevice(c *fiber.Ctx) error {
	in, err := decode[struct {
		DeviceCode secret.Value `json:"device_code"`
	}](c)
	if err != nil {
		return err
	}
	token, wait, err := h.Devices.Poll(c.UserContext(), in.DeviceCode, request.IP(c))
	if err == nil && wait != "" {
		return c.JSON(struct {
			Error identity.DeviceWait `json:"error"`
		}{wait})
	}
	return sendToken(c, token, err)
}
