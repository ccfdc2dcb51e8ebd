-- +goose Up
CREATE TABLE vaults (
    id          text PRIMARY KEY,
    org_id      text NOT NULL REFERENCES organizations (id),
    name        text NOT NULL,
    description text NOT NULL,
    created_by  text NOT NULL,
    created_at  datetime NOT NULL,
    UNIQUE (org_id, name)
);

CREATE TABLE secrets (
    id           text PRIMARY KEY,
    vault_id     text NOT NULL REFERENCES vaults (id) ON DELETE CASCADE,
    path         text NOT NULL,
    type         text NOT NULL,
    version      integer NOT NULL,
    sealed_value blob NOT NULL,
    metadata     text NOT NULL,
    created_by   text NOT NULL,
    created_at   datetime NOT NULL,
    UNIQUE (vault_id, path)
);

CREATE TABLE policies (
    id                  text PRIMARY KEY,
    org_id              text NOT NULL,
    vault_id            text NOT NULL REFERENCES vaults (id) ON DELETE CASCADE,
    principal_type      text NOT NULL,
    principal_id        text NOT NULL,
    secret_path_pattern text NOT NULL,
    permissions         text NOT NULL,
    approval_id         text,
    expires_at          datetime,
    created_by          text NOT NULL,
    created_at          datetime NOT NULL
);
CREATE INDEX policies_principal ON policies (principal_id);
CREATE INDEX policies_vault ON policies (vault_id, created_at);
CREATE INDEX policies_grant_end ON policies (expires_at) WHERE approval_id IS NOT NULL;
