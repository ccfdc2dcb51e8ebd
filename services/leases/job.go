package leases

// ExpireArgs rings when a lease should expire.
type ExpireArgs struct {
	LeaseID string `json:"lease_id"`
}

// RevokeArgs asks for an ended lease's key to be destroyed.
type RevokeArgs struct {
	LeaseID string `json:"lease_id"`
}

func (ExpireArgs) Kind() string { return "lease_expire" }
func (RevokeArgs) Kind() string { return "lease_revoke" }
