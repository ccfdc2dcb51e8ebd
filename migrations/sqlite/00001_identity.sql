-- +goose Up
CREATE TABLE installation (
    id               integer PRIMARY KEY CHECK (id = 1),
    name             text NOT NULL,
    keyset           blob NOT NULL,
    sealed_root      blob NOT NULL,
    operator_org_id  text,
    setup_token_hash text NOT NULL,
    created_at       datetime NOT NULL
);

CREATE TABLE organizations (
    id                  text PRIMARY KEY,
    agent_keys_vault_id text NOT NULL,
    partner_key_id      text,
    default_wallet_id   text NOT NULL,
    bankr_updated_at    datetime,
    created_at          datetime NOT NULL
);

CREATE TABLE users (
    id            text PRIMARY KEY,
    org_id        text NOT NULL REFERENCES organizations (id),
    email         text NOT NULL UNIQUE,
    display_name  text NOT NULL,
    role          text NOT NULL,
    password_hash text NOT NULL,
    generation    integer NOT NULL,
    created_at    datetime NOT NULL
);
CREATE INDEX users_org ON users (org_id);

CREATE TABLE api_keys (
    id           text PRIMARY KEY,
    user_id      text NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    name         text NOT NULL,
    key_prefix   text NOT NULL,
    key_hash     text NOT NULL UNIQUE,
    expires_at   datetime,
    last_used_at datetime,
    created_at   datetime NOT NULL
);
CREATE INDEX api_keys_user ON api_keys (user_id);

CREATE TABLE revoked_tokens (
    id         text PRIMARY KEY,
    expires_at datetime NOT NULL
);

CREATE TABLE invitations (
    id         text PRIMARY KEY,
    org_id     text NOT NULL REFERENCES organizations (id),
    token_hash text NOT NULL UNIQUE,
    role       text NOT NULL,
    created_by text NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    expires_at datetime NOT NULL,
    created_at datetime NOT NULL
);

CREATE TABLE device_logins (
    code_hash       text PRIMARY KEY,
    user_code       text NOT NULL UNIQUE,
    client_id       text NOT NULL,
    ip_address      text NOT NULL,
    status          text NOT NULL,
    user_id         text REFERENCES users (id) ON DELETE CASCADE,
    user_generation integer NOT NULL,
    expires_at      datetime NOT NULL
);

CREATE TABLE agents (
    id                    text PRIMARY KEY,
    org_id                text NOT NULL REFERENCES organizations (id),
    name                  text NOT NULL,
    folded_name           text NOT NULL,
    description           text NOT NULL,
    key_hash              text NOT NULL UNIQUE,
    generation            integer NOT NULL,
    is_active             boolean NOT NULL,
    scopes                text NOT NULL,
    vault_ids             text NOT NULL,
    token_ttl_seconds     integer NOT NULL,
    shroud_enabled        boolean NOT NULL,
    intents_api_enabled   boolean NOT NULL,
    bankr_wallet_id       text NOT NULL,
    max_lease_ttl_seconds integer NOT NULL,
    require_lease         boolean NOT NULL,
    auto_lease            boolean NOT NULL,
    daily_token_budget    integer NOT NULL,
    expires_at            datetime,
    last_active_at        datetime,
    created_by            text NOT NULL,
    created_at            datetime NOT NULL
);
CREATE INDEX agents_name ON agents (org_id, folded_name);

CREATE TABLE audit_events (
    id            text PRIMARY KEY,
    org_id        text NOT NULL,
    action        text NOT NULL,
    actor_type    text NOT NULL,
    actor_id      text NOT NULL,
    actor_name    text NOT NULL,
    resource_type text NOT NULL,
    resource_id   text NOT NULL,
    agent_id      text NOT NULL,
    ip_address    text NOT NULL,
    details       text NOT NULL,
    created_at    datetime NOT NULL
);
CREATE INDEX audit_org ON audit_events (org_id, created_at);
CREATE INDEX audit_action ON audit_events (org_id, action, created_at);
CREATE INDEX audit_actor ON audit_events (actor_id, created_at);
CREATE INDEX audit_resource ON audit_events (resource_id);
CREATE INDEX audit_agent ON audit_events (agent_id, created_at);
