-- +goose Up
CREATE TABLE vaults (
    id          uuid PRIMARY KEY,
    org_id      uuid NOT NULL REFERENCES organizations (id),
    name        text NOT NULL,
    description text NOT NULL,
    created_by  uuid NOT NULL,
    created_at  timestamptz NOT NULL,
    UNIQUE (org_id, name)
);

CREATE TABLE secrets (
    id           uuid PRIMARY KEY,
    vault_id     uuid NOT NULL REFERENCES vaults (id) ON DELETE CASCADE,
    path         text NOT NULL,
    type         text NOT NULL,
    version      integer NOT NULL,
    sealed_value bytea NOT NULL,
    metadata     text NOT NULL,
    created_by   uuid NOT NULL,
    created_at   timestamptz NOT NULL,
    UNIQUE (vault_id, path)
);

CREATE TABLE policies (
    id                  uuid PRIMARY KEY,
    org_id              uuid NOT NULL,
    vault_id            uuid NOT NULL REFERENCES vaults (id) ON DELETE CASCADE,
    principal_type      text NOT NULL,
    principal_id        uuid NOT NULL,
    secret_path_pattern text NOT NULL,
    permissions         text NOT NULL,
    approval_id         uuid,
    expires_at          timestamptz,
    created_by          uuid NOT NULL,
    created_at          timestamptz NOT NULL
);
CREATE INDEX policies_principal ON policies (principal_id);
CREATE INDEX policies_vault ON policies (vault_id, created_at);
CREATE INDEX policies_grant_end ON policies (expires_at) WHERE approval_id IS NOT NULL;
