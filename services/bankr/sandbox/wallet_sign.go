package sandbox

import (
	"cmp"
	"math/big"
	"regexp"
	"strings"

	"github.com/keyvend/keyvend/services/keyring"
)

var (
	weiAmount = regexp.MustCompile(`^(\d{1,78}|0x[0-9a-fA-F]{1,64})$`)

	errUncheckable = restricted("This key has allowed recipients, which cannot be checked in a raw transaction or typed data")
)

// transaction leaves out the call data, which the sandbox does not run.
type transaction struct {
	To      string `json:"to"`
	ChainID int64  `json:"chainId"`
	Value   figure `json:"value"`
}

// check returns the wei that a well-formed transaction carries.
func (t transaction) check() (*big.Int, error) {
	value := cmp.Or(strings.TrimSpace(string(t.Value)), "0")
	switch {
	case !evmAddress.MatchString(strings.TrimSpace(t.To)) || t.ChainID <= 0:
		return nil, invalid("transaction needs a chainId, and a to of 0x and 40 hex digits")
	case !weiAmount.MatchString(value):
		return nil, invalid("transaction.value must be whole wei, in decimal or 0x hex")
	}
	digits, isHex := strings.CutPrefix(value, "0x")
	radix := 10
	if isHex {
		radix = 16
	}
	wei, _ := new(big.Int).SetString(digits, radix) // the pattern admits only digits
	return wei, nil
}

// sign answers with random bytes of a signature's length.
func sign(c keyedCall) (any, error) {
	var request struct {
		Type      string `json:"signatureType"`
		Message   string `json:"message"`
		TypedData struct {
			PrimaryType string `json:"primaryType"`
		} `json:"typedData"`
		Transaction transaction `json:"transaction"`
	}
	err := c.decode(&request)
	if err != nil {
		return nil, err
	}
	switch request.Type {
	case "personal_sign":
		if request.Message == "" {
			err = invalid("personal_sign needs a message")
		}
	case "eth_signTypedData_v4":
		if request.TypedData.PrimaryType == "" {
			err = invalid("eth_signTypedData_v4 needs typedData with a primaryType")
		}
	case "eth_signTransaction":
		_, err = request.Transaction.check()
	default:
		return nil, invalid("signatureType must be personal_sign, eth_signTypedData_v4 or eth_signTransaction")
	}
	if request.Type != "personal_sign" && c.key.AllowedRecipients.restricts() {
		return nil, errUncheckable
	}
	return struct {
		Success   bool   `json:"success"`
		Signature string `json:"signature"`
		Signer    string `json:"signer"`
		Type      string `json:"signatureType"`
	}{true, "0x" + keyring.RandomHex(130), c.address(), request.Type}, err
}

type receipt struct {
	Success bool   `json:"success"`
	Hash    string `json:"transactionHash"`
	Status  string `json:"status"`
	Block   string `json:"blockNumber,omitempty"`
	GasUsed string `json:"gasUsed,omitempty"`
	Signer  string `json:"signer"`
	ChainID int64  `json:"chainId"`
}

// submit takes the transaction's value from the wallet. Gas is free.
func submit(c keyedCall) (any, error) {
	if c.key.AllowedRecipients.restricts() {
		return nil, errUncheckable
	}
	request := struct {
		Transaction transaction `json:"transaction"`
		Wait        bool        `json:"waitForConfirmation"`
	}{Wait: true}
	if err := c.decode(&request); err != nil {
		return nil, err
	}
	wei, err := request.Transaction.check()
	if err != nil {
		return nil, err
	}
	if request.Transaction.ChainID != baseChainID {
		return nil, invalid("The sandbox has no funds on chain %d, only on base (%d)", request.Transaction.ChainID, baseChainID)
	}
	answer := receipt{Success: true, Hash: newHash(), Status: "pending", Signer: c.address(), ChainID: baseChainID}
	if request.Wait {
		answer.Status = "success"
		answer.Block = "1"
		answer.GasUsed = "21000"
	}
	return answer, c.wallet.funds.debit(eth, wei)
}
