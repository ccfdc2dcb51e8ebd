-- +goose Up
ALTER TABLE agents ADD COLUMN bankr_api_access text NOT NULL DEFAULT 'none';
ALTER TABLE agents ADD COLUMN allowed_recipients text NOT NULL DEFAULT '{}';

ALTER TABLE leases ADD COLUMN wallet_api_enabled boolean NOT NULL DEFAULT FALSE;
ALTER TABLE leases ADD COLUMN approval_id text NOT NULL DEFAULT '';

ALTER TABLE approvals ADD COLUMN action text NOT NULL DEFAULT 'policy_change';
ALTER TABLE approvals ADD COLUMN path text NOT NULL DEFAULT '';
ALTER TABLE approvals ADD COLUMN wallet_id text NOT NULL DEFAULT '';
ALTER TABLE approvals ADD COLUMN body text NOT NULL DEFAULT '';
ALTER TABLE approvals ADD COLUMN digest text NOT NULL DEFAULT '';
ALTER TABLE approvals ADD COLUMN used_at timestamptz;
ALTER TABLE approvals ADD COLUMN outcome text NOT NULL DEFAULT '';
ALTER TABLE approvals ADD COLUMN answer_status integer NOT NULL DEFAULT 0;
ALTER TABLE approvals ADD COLUMN tx_hash text NOT NULL DEFAULT '';
CREATE INDEX approvals_request ON approvals (agent_id, digest, created_at) WHERE digest <> '';

CREATE TABLE payees (
    agent_id     uuid NOT NULL,
    address      text NOT NULL,
    payments     bigint NOT NULL,
    last_payment text NOT NULL,
    last_paid_at timestamptz NOT NULL,
    PRIMARY KEY (agent_id, address)
);
