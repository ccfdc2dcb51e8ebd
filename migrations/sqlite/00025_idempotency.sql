-- +goose Up
ALTER TABLE agents ADD COLUMN idempotency_key text;
ALTER TABLE agents ADD COLUMN request_hash text NOT NULL DEFAULT '';
CREATE UNIQUE INDEX agents_idempotency ON agents (org_id, idempotency_key) WHERE idempotency_key IS NOT NULL;

ALTER TABLE policies ADD COLUMN idempotency_key text;
ALTER TABLE policies ADD COLUMN request_hash text NOT NULL DEFAULT '';
CREATE UNIQUE INDEX policies_idempotency ON policies (org_id, idempotency_key) WHERE idempotency_key IS NOT NULL;
