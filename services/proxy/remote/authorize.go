package remote

import (
	"context"
	"time"

	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/proxy/link"
)

// authorizeAtServer swaps the call's loan for one that serves it alone.
func (c *call) authorizeAtServer(content backend.Content) error {
	request := newLoanRequest(&c.request)
	request.Content = &link.Content{
		ModelRequest: c.report.ModelRequest,
		Fallbacks:    content.Fallbacks,
		OpenModel:    content.OpenModel,
		Body:         content.Body[:min(len(content.Body), link.MaxWriteBytes)],
		Wait:         content.Wait,
	}
	wanted, began := content.Wanted(), time.Now()
	authorized, err := c.askServer(wanted, request)
	for err == nil && authorized.AskAgain && authorized.Refusal != nil {
		request.AwaitedID = authorized.Refusal.ApprovalID
		if request.AwaitedID != "" {
			request.WaitedFor = time.Since(began)
		} else {
			// By the server's count, which ends the wait.
			request.WaitedFor += link.HoldPatience
		}
		authorized, err = c.askServer(wanted, request)
	}
	if err != nil {
		return err
	}
	if err := c.setLoan(authorized); err != nil {
		return err
	}
	if waited := authorized.Waited || request.AwaitedID != ""; waited && content.Wanted().Err() != nil {
		return context.Cause(wanted)
	}
	// The server's last look at it came after whatever it waited for.
	c.confirmedAt = time.Now()
	return nil
}

// askServer tells the server at once if a call to a model or a write is no longer wanted, so that
// it leaves its line. It still takes the answer, which may bring a hold or an approval to give back.
func (c *call) askServer(wanted context.Context, request link.LoanRequest) (*loan, error) {
	if err := context.Cause(wanted); err != nil && request.AwaitedID != "" {
		return nil, err
	}
	request.CallID = keyring.RandomHex(24)
	abandon := func() { c.node.abandoned.add(request.CallID) }
	keep := func() bool { return true }
	if c.request.Operation == backend.CallModel || c.request.Operation == backend.WriteWallet {
		keep = context.AfterFunc(wanted, abandon)
	}
	answer, err := c.node.requestLoan(request, c.loan)
	kept := keep()
	if err != nil {
		abandon()
		return nil, err
	}
	if kept {
		return answer, nil
	}
	if !answer.AskAgain {
		// The reason is this node's, whatever the server has said.
		_ = c.setLoan(answer)
	}
	return nil, context.Cause(wanted)
}
