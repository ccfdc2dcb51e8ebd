-- +goose Up
CREATE TABLE partner_keys (
    id          uuid PRIMARY KEY,
    org_id      uuid NOT NULL REFERENCES organizations (id),
    fingerprint text NOT NULL,
    sealed_key  bytea NOT NULL,
    created_at  timestamptz NOT NULL,
    UNIQUE (org_id, fingerprint)
);

-- No foreign key to agents: a lease's row must outlive its agent.
CREATE TABLE leases (
    id                  uuid PRIMARY KEY,
    org_id              uuid NOT NULL,
    agent_id            uuid NOT NULL,
    agent_name          text NOT NULL,
    status              text NOT NULL,
    wallet_id           text NOT NULL,
    partner_key_id      uuid NOT NULL,
    bankr_key_id        text NOT NULL,
    sealed_key          bytea,
    llm_gateway_enabled boolean NOT NULL,
    agent_api_enabled   boolean NOT NULL,
    read_only           boolean NOT NULL,
    taken_by_type       text NOT NULL,
    taken_by_id         uuid NOT NULL,
    idempotency_key     text,
    request_hash        text NOT NULL,
    expires_at          timestamptz NOT NULL,
    expiry_reason       text NOT NULL,
    due_at              timestamptz,
    attempts            integer NOT NULL,
    last_error          text NOT NULL,
    end_reason          text NOT NULL,
    ended_by_type       text NOT NULL,
    ended_by_id         text NOT NULL,
    ended_by_name       text NOT NULL,
    announced           boolean NOT NULL,
    created_at          timestamptz NOT NULL,
    activated_at        timestamptz,
    ended_at            timestamptz,
    closed_at           timestamptz
);
CREATE INDEX leases_agent ON leases (agent_id, created_at);
CREATE INDEX leases_org ON leases (org_id, created_at);
CREATE INDEX leases_key ON leases (bankr_key_id) WHERE bankr_key_id <> '';
CREATE UNIQUE INDEX leases_idempotency ON leases (agent_id, taken_by_id, idempotency_key) WHERE idempotency_key IS NOT NULL;
-- A lease has a due time exactly while it is open, so these stay small.
CREATE INDEX leases_due ON leases (status, due_at) WHERE due_at IS NOT NULL;
CREATE INDEX leases_open_agent ON leases (agent_id) WHERE due_at IS NOT NULL;
CREATE INDEX leases_open_wallet ON leases (wallet_id) WHERE due_at IS NOT NULL;

CREATE TABLE wallets (
    org_id      uuid NOT NULL,
    wallet_id   text NOT NULL,
    due_at      timestamptz NOT NULL,
    doubt_until timestamptz,
    PRIMARY KEY (org_id, wallet_id)
);
CREATE INDEX wallets_due ON wallets (due_at);
CREATE INDEX wallets_doubted ON wallets (due_at) WHERE doubt_until IS NOT NULL;

CREATE TABLE stray_keys (
    id           uuid PRIMARY KEY,
    org_id       uuid NOT NULL,
    wallet_id    text NOT NULL,
    bankr_key_id text NOT NULL,
    status       text NOT NULL,
    last_error   text NOT NULL,
    announced    boolean NOT NULL,
    created_at   timestamptz NOT NULL,
    UNIQUE (org_id, wallet_id, bankr_key_id)
);
CREATE INDEX stray_keys_status ON stray_keys (status);
