-- +goose Up
-- An automatic lease is one that Shroud took by itself. Past busy_until it has no open call.
ALTER TABLE leases ADD COLUMN automatic boolean NOT NULL DEFAULT FALSE;
ALTER TABLE leases ADD COLUMN busy_until timestamptz;
CREATE INDEX leases_made_room ON leases (org_id, ended_at) WHERE end_reason = 'made_room';
