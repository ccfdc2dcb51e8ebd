-- +goose Up
ALTER TABLE organizations ADD COLUMN protect_funds boolean NOT NULL DEFAULT FALSE;
ALTER TABLE organizations ADD COLUMN require_second_factor boolean NOT NULL DEFAULT FALSE;
ALTER TABLE organizations ADD COLUMN require_sso boolean NOT NULL DEFAULT FALSE;
ALTER TABLE organizations ADD COLUMN protection_declined boolean NOT NULL DEFAULT FALSE;

ALTER TABLE agents ADD COLUMN trusted boolean NOT NULL DEFAULT FALSE;
UPDATE agents SET trusted = TRUE WHERE bankr_api_access IN ('approve', 'full');
ALTER TABLE agents ADD COLUMN key_given_to text NOT NULL DEFAULT '';
ALTER TABLE agents ADD COLUMN key_given_at timestamptz;
ALTER TABLE deleted_agents ADD COLUMN trusted_name text NOT NULL DEFAULT '';

ALTER TABLE invitations ADD COLUMN label text NOT NULL DEFAULT '';
ALTER TABLE device_logins ADD COLUMN by_sso boolean NOT NULL DEFAULT FALSE;

ALTER TABLE users ADD COLUMN guessed_until timestamptz;
ALTER TABLE users ADD COLUMN sso_issuer text NOT NULL DEFAULT '';
ALTER TABLE users ADD COLUMN sso_subject text NOT NULL DEFAULT '';
CREATE UNIQUE INDEX users_sso ON users (sso_issuer, sso_subject) WHERE sso_subject <> '';

CREATE TABLE factors (
    id            uuid PRIMARY KEY,
    user_id       uuid NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    kind          text NOT NULL,
    name          text NOT NULL,
    credential_id text NOT NULL,
    credential    text NOT NULL,
    site          text NOT NULL,
    sealed_value  bytea,
    last_step     bigint NOT NULL,
    pending_until timestamptz,
    last_used_at  timestamptz,
    created_at    timestamptz NOT NULL
);
CREATE INDEX factors_user ON factors (user_id);
CREATE UNIQUE INDEX factors_credential ON factors (credential_id) WHERE credential_id <> '';

CREATE TABLE recovery_codes (
    user_id   uuid NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    code_hash text NOT NULL,
    PRIMARY KEY (user_id, code_hash)
);

CREATE TABLE spent_tickets (
    id         text PRIMARY KEY,
    expires_at timestamptz NOT NULL
);

CREATE TABLE password_resets (
    user_id    uuid PRIMARY KEY REFERENCES users (id) ON DELETE CASCADE,
    token_hash text NOT NULL UNIQUE,
    created_by uuid NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    expires_at timestamptz NOT NULL
);

CREATE TRIGGER factors_sealed_insert BEFORE INSERT ON factors FOR EACH ROW
    WHEN (NEW.sealed_value IS NOT NULL) EXECUTE FUNCTION refuse_retired_data_key('sealed_value');
CREATE TRIGGER factors_sealed_update BEFORE UPDATE OF sealed_value ON factors FOR EACH ROW
    WHEN (NEW.sealed_value IS NOT NULL AND NEW.sealed_value IS DISTINCT FROM OLD.sealed_value) EXECUTE FUNCTION refuse_retired_data_key('sealed_value');
