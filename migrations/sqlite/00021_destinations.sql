-- +goose Up
CREATE TABLE destinations (
    id              text PRIMARY KEY,
    org_id          text,
    kind            text NOT NULL,
    name            text NOT NULL,
    events          text NOT NULL DEFAULT '[]',
    sealed_value    blob,
    booked_until    datetime,
    next_at         datetime,
    last_success_at datetime,
    last_failure_at datetime,
    last_failure    text NOT NULL DEFAULT '',
    created_by      text NOT NULL DEFAULT '',
    created_at      datetime
);
CREATE INDEX destinations_org ON destinations (org_id);

-- The webhook of the settings keeps its results here, and has no address stored.
INSERT INTO destinations (id, kind, name) VALUES ('environment', 'webhook', 'KEYVEND_WEBHOOK_URL');

ALTER TABLE approvals ADD COLUMN summary_at datetime;

-- +goose StatementBegin
CREATE TRIGGER destinations_sealed_insert BEFORE INSERT ON destinations
    WHEN substr(NEW.sealed_value, 1, 5) IN (SELECT prefix FROM retired_data_keys)
    BEGIN SELECT RAISE(ABORT, 'sealed with a retired data key'); END;
CREATE TRIGGER destinations_sealed_update BEFORE UPDATE OF sealed_value ON destinations
    WHEN NEW.sealed_value IS NOT OLD.sealed_value AND substr(NEW.sealed_value, 1, 5) IN (SELECT prefix FROM retired_data_keys)
    BEGIN SELECT RAISE(ABORT, 'sealed with a retired data key'); END;
-- +goose StatementEnd
