package services

import "time"

// Every limit here stands in the table in docs/operations.md.
const (
	// MaxLeaseLife bounds a lease, renewals included.
	MaxLeaseLife = 24 * time.Hour
	// MaxHeldLeases is how many leases an agent may hold at once.
	MaxHeldLeases        = 5
	maxUnconfirmedLeases = 5
	agentLeaseTTL        = 15 * time.Minute

	maxPendingApprovals = 20
	approvalLife        = 24 * time.Hour
	maxGrantLife        = 366 * 24 * time.Hour

	personTokenLife      = 12 * time.Hour
	agentTokenSeconds    = 3600
	maxAgentTokenSeconds = 86400
	invitationLife       = 7 * 24 * time.Hour
	deviceLoginLife      = 10 * time.Minute

	maxNameRunes     = 128
	maxNoteRunes     = 2000
	maxEmailRunes    = 254
	minPasswordRunes = 8
	maxPasswordBytes = 1024
	maxSecretBytes   = 64 << 10
	maxMetadataBytes = 8 << 10
	maxAgentScopes   = 20
	maxAgentVaults   = 50
	// Each becomes a scope in the agent's token, which has to fit in a header.
	maxPoliciesEach = 40
	maxAPIKeysEach  = 100
	maxInvitations  = 100
	maxVaults       = 1000
	// An agent that may write could otherwise fill the disk.
	maxSecretsEach = 10_000

	defaultPageSize = 100
	MaxPageSize     = 1000

	failedSignInsPerAccount = 10 // in five minutes, from one address
	failedSignInsPerAddress = 50 // in five minutes
	signupsPerAddress       = 60 // an hour
	deviceCodesPerAddress   = 30 // a minute
	concurrentHashes        = 2
	auditedRefusalBurst     = 30 // for each actor, then one a minute
	maxTrackedCallers       = 50_000

	maxModelsPerAgent = 100 // a day, on each node
	usageRetention    = 90 * 24 * time.Hour
)
