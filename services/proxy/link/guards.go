package link

// Guard is a protection that a node has only from some version of the link on.
type Guard struct {
	Since int
	// Does completes "A node …".
	Does string
}

// SealedDeletion is the first version whose nodes are told of their deletion
// under seal. Earlier ones understand only a 403.
const SealedDeletion = 2

// FairBudgets is the first version whose nodes read what a request gives its
// model, read abandoned answers to their end, and ask again for a call that waits.
const FairBudgets = 3

// WholeOutcomes is the first version whose nodes read the answer of each write that Bankr has, and all that it says.
const WholeOutcomes = 4

// WaitingWrites is the first version whose nodes keep a write open for a decision, and send the bytes that were approved.
const WaitingWrites = 5

// guards is all that an older node has to do without. A new one needs a new Version.
var guards = []Guard{
	{2, "keeps its streams when one of several servers hangs"},
	{SealedDeletion, "ignores a load balancer's 403"},
	{2, "keeps a refused agent from using up its neighbours' rate limit"},
	{2, "drops a call whose client left while it waited for its turn"},
	{FairBudgets, "drops a call whose client left while it waited for its budget, and lets one wait 2 minutes in place of 30 s"},
	{FairBudgets, "charges an abandoned call what Bankr reports"},
	{FairBudgets, "holds an image as an image, and input from a URL at the model's whole context"},
	{FairBudgets, "checks and prices the models that a tool or a prompt to Bankr's agent names"},
	{WholeOutcomes, "records the outcome of a write whose agent is stopped while Bankr works on it"},
	{WholeOutcomes, "records why Bankr refused a write, and that a transaction reverted"},
	{WaitingWrites, "keeps a write open while a person decides"},
	{WaitingWrites, "takes a repeat with another idempotencyKey for the same request"},
	{WaitingWrites, "keeps a spending rule from paying again for a client that left before its answer"},
}

// MissingGuards says what a node of that version does not do. Zero is a version not known yet.
func MissingGuards(version int) (missing []string) {
	for _, guard := range guards {
		if version != 0 && version < guard.Since {
			missing = append(missing, guard.Does)
		}
	}
	return missing
}
