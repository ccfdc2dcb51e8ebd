-- +goose Up
-- The one row is also the lock under which nodes share out the allowance.
CREATE TABLE partner_allowance (
    id         integer PRIMARY KEY CHECK (id = 1),
    learned    integer NOT NULL,
    learned_at datetime
);
INSERT INTO partner_allowance (id, learned) VALUES (1, 0);

-- Holds the last two minutes only.
CREATE TABLE partner_calls (
    id       text PRIMARY KEY,
    sent_at  datetime NOT NULL,
    kind     text NOT NULL,
    org_id   text NOT NULL,
    agent_id text NOT NULL,
    calls    integer NOT NULL,
    refused  integer NOT NULL
);
CREATE INDEX partner_calls_sent ON partner_calls (sent_at);

CREATE TABLE partner_waits (
    operation text NOT NULL,
    org_id    text NOT NULL,
    wallet_id text NOT NULL,
    began_at  datetime NOT NULL,
    ends_at   datetime NOT NULL,
    cause     text NOT NULL,
    PRIMARY KEY (operation, org_id, wallet_id)
);

ALTER TABLE wallets ADD COLUMN doubted_by text NOT NULL DEFAULT '';
ALTER TABLE wallets ADD COLUMN last_error text NOT NULL DEFAULT '';
ALTER TABLE wallets ADD COLUMN failing_since datetime;
ALTER TABLE wallets ADD COLUMN alarm_at datetime;
CREATE INDEX wallets_org_due ON wallets (org_id, due_at);
CREATE INDEX wallets_failing ON wallets (alarm_at) WHERE alarm_at IS NOT NULL;

ALTER TABLE stray_keys ADD COLUMN attempts integer NOT NULL DEFAULT 0;
ALTER TABLE stray_keys ADD COLUMN next_try_at datetime;
