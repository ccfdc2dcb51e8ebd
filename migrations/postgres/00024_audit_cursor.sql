-- +goose Up
-- A position numbers the events in the order in which they were written.
ALTER TABLE audit_events ADD COLUMN position bigint;
UPDATE audit_events SET position = numbered.position
    FROM (SELECT ctid AS place, ROW_NUMBER() OVER (ORDER BY created_at, id) AS position FROM audit_events) AS numbered
    WHERE audit_events.ctid = numbered.place;
CREATE SEQUENCE audit_events_position_seq OWNED BY audit_events.position;
SELECT setval('audit_events_position_seq', COALESCE(MAX(position), 1)) FROM audit_events;
ALTER TABLE audit_events ALTER position SET DEFAULT nextval('audit_events_position_seq'), ALTER position SET NOT NULL;
CREATE INDEX audit_position ON audit_events (org_id, position);

-- Transactions commit in another order than they draw their positions. So before
-- it draws its first, each takes a shared lock that is named for the last position
-- so far. Nobody waits for that lock. Readers see it, and stop at that position.
-- The top byte, 75, tells these locks from any others.
-- +goose StatementBegin
CREATE FUNCTION announce_audit_events() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF current_setting('keyvend.auditing', TRUE) IS DISTINCT FROM 'on' THEN
        PERFORM pg_advisory_xact_lock_shared((75::bigint << 56) + last_value), set_config('keyvend.auditing', 'on', TRUE)
            FROM audit_events_position_seq;
    END IF;
    RETURN NULL;
END $$;
-- +goose StatementEnd
CREATE TRIGGER audit_events_announce BEFORE INSERT ON audit_events FOR EACH STATEMENT EXECUTE FUNCTION announce_audit_events();

-- No event can still appear at or before this position. The sequence must be read before the locks.
-- +goose StatementBegin
CREATE FUNCTION settled_audit_position() RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    drawn bigint;
BEGIN
    SELECT last_value INTO drawn FROM audit_events_position_seq;
    RETURN LEAST(drawn, (
        SELECT MIN((classid::bigint << 32) + objid::bigint - (75::bigint << 56)) FROM pg_locks
        WHERE locktype = 'advisory' AND objsubid = 1 AND classid::bigint >> 24 = 75
            AND database = (SELECT oid FROM pg_database WHERE datname = current_database())));
END $$;
-- +goose StatementEnd
