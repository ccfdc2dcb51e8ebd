-- +goose Up
ALTER TABLE organizations ADD COLUMN paused_at datetime;
ALTER TABLE organizations ADD COLUMN paused_by text NOT NULL DEFAULT '';
ALTER TABLE organizations ADD COLUMN pause_reason text NOT NULL DEFAULT '';

ALTER TABLE organizations ADD COLUMN accepted_partner_key text NOT NULL DEFAULT '';
UPDATE organizations SET accepted_partner_key = COALESCE((
    SELECT partner_keys.fingerprint FROM leases JOIN partner_keys ON partner_keys.id = leases.partner_key_id
    WHERE leases.org_id = organizations.id AND leases.activated_at IS NOT NULL ORDER BY leases.created_at DESC LIMIT 1), '');
