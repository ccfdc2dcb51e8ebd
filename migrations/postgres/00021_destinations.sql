-- +goose Up
CREATE TABLE destinations (
    id              text PRIMARY KEY,
    org_id          uuid,
    kind            text NOT NULL,
    name            text NOT NULL,
    events          text NOT NULL DEFAULT '[]',
    sealed_value    bytea,
    booked_until    timestamptz,
    next_at         timestamptz,
    last_success_at timestamptz,
    last_failure_at timestamptz,
    last_failure    text NOT NULL DEFAULT '',
    created_by      text NOT NULL DEFAULT '',
    created_at      timestamptz
);
CREATE INDEX destinations_org ON destinations (org_id);

-- The webhook of the settings keeps its results here, and has no address stored.
INSERT INTO destinations (id, kind, name) VALUES ('environment', 'webhook', 'KEYVEND_WEBHOOK_URL');

ALTER TABLE approvals ADD COLUMN summary_at timestamptz;

CREATE TRIGGER destinations_sealed_insert BEFORE INSERT ON destinations FOR EACH ROW
    WHEN (NEW.sealed_value IS NOT NULL) EXECUTE FUNCTION refuse_retired_data_key('sealed_value');
CREATE TRIGGER destinations_sealed_update BEFORE UPDATE OF sealed_value ON destinations FOR EACH ROW
    WHEN (NEW.sealed_value IS NOT NULL AND NEW.sealed_value IS DISTINCT FROM OLD.sealed_value) EXECUTE FUNCTION refuse_retired_data_key('sealed_value');
