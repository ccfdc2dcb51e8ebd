package fault

// Remedy is advice that depends on where its reader is: a route or a field for
// a program, a button for a person. Its value is the API's words. Advice that
// is the same everywhere, such as "try again", stays in the message.
type Remedy string

const (
	AddPartnerKey    Remedy = "add one under Settings or with PUT /v1/org/bankr-config, or as the operator set BANKR_PARTNER_KEY"
	NameWallet       Remedy = "send wallet_id, set the agent's bankr_wallet_id, or set a default wallet under Settings or in BANKR_DEFAULT_WALLET_ID"
	GiveOwnWallet    Remedy = "give the agent a wallet of its own with POST /v1/agents/{id}/wallet, or with bankr_wallet_id"
	AllowLeasing     Remedy = "an admin can grant with `keyvend policy allow-leasing`"
	AskLongerLease   Remedy = "ask for a longer ttl_seconds"
	KeepReadOnly     Remedy = "leave read_only true"
	UseLeases        Remedy = "use the lease routes"
	ChooseUnattested Remedy = `send "attestation":"none"`
	WithdrawApproval Remedy = "to stop it, withdraw the approval with POST /v1/approvals/{id}/cancel or `keyvend approval cancel`"
	SendProof        Remedy = "enter it, or send it in the X-Auth-Confirm header"
)

func (r Remedy) String() string { return string(r) }

func (Remedy) isTerm() {}
