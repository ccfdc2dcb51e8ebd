-- +goose Up
CREATE TABLE spending_rules (
    id                   text PRIMARY KEY,
    org_id               text NOT NULL,
    agent_id             text NOT NULL,
    wallet_id            text NOT NULL,
    chain                text NOT NULL,
    token                text NOT NULL,
    max_per_payment      text NOT NULL,
    max_per_day          text NOT NULL,
    max_payments_per_day integer NOT NULL,
    payees               text NOT NULL,
    may_buy              text NOT NULL,
    expires_at           datetime,
    suspended_at         datetime,
    created_by           text NOT NULL,
    created_at           datetime NOT NULL
);
CREATE INDEX spending_rules_agent ON spending_rules (agent_id, created_at);
CREATE INDEX spending_rules_suspended ON spending_rules (org_id) WHERE suspended_at IS NOT NULL;

ALTER TABLE payments ADD COLUMN rule_id text NOT NULL DEFAULT '';
ALTER TABLE payments ADD COLUMN rule_amount text NOT NULL DEFAULT '';
ALTER TABLE payments ADD COLUMN counts_until datetime;
ALTER TABLE payments ADD COLUMN client_left boolean NOT NULL DEFAULT FALSE;
CREATE INDEX payments_counted ON payments (rule_id, counts_until) WHERE counts_until IS NOT NULL;

ALTER TABLE approvals ADD COLUMN client_left boolean NOT NULL DEFAULT FALSE;
ALTER TABLE approvals ADD COLUMN why_no_rule text NOT NULL DEFAULT '';

ALTER TABLE leases ADD COLUMN purpose text NOT NULL DEFAULT '';
UPDATE leases SET purpose = 'approval' WHERE approval_id <> '';
