-- +goose Up
ALTER TABLE agents ADD COLUMN auto_lease_stopped_at timestamptz;
CREATE INDEX agents_auto_lease_stopped ON agents (org_id, folded_name, id) WHERE auto_lease_stopped_at IS NOT NULL;

-- The checklist no longer reads the audit log.
DROP TRIGGER audit_first_steps ON audit_events;
DROP FUNCTION keep_first_step;
