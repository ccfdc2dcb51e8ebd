-- +goose Up
-- A sealed value starts with five bytes that name its data key. The database
-- refuses new values under a retired key, however far behind their node is.
CREATE TABLE retired_data_keys (
    prefix bytea PRIMARY KEY
);

-- FOR KEY SHARE holds a lock on the table until the writer commits, even when
-- no row matches. A rotation waits for that lock, and so for every such writer.
-- +goose StatementBegin
CREATE FUNCTION refuse_retired_data_key() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    sealed bytea;
BEGIN
    CASE TG_ARGV[0]
        WHEN 'sealed_key' THEN sealed := NEW.sealed_key;
        WHEN 'sealed_value' THEN sealed := NEW.sealed_value;
        WHEN 'sealed_root' THEN sealed := NEW.sealed_root;
    END CASE;
    PERFORM FROM retired_data_keys WHERE prefix = substr(sealed, 1, 5) FOR KEY SHARE;
    IF FOUND THEN
        RAISE EXCEPTION 'sealed with a retired data key';
    END IF;
    RETURN NEW;
END
$$;
-- +goose StatementEnd

CREATE TRIGGER installation_sealed_insert BEFORE INSERT ON installation FOR EACH ROW
    WHEN (NEW.sealed_root IS NOT NULL) EXECUTE FUNCTION refuse_retired_data_key('sealed_root');
CREATE TRIGGER installation_sealed_update BEFORE UPDATE OF sealed_root ON installation FOR EACH ROW
    WHEN (NEW.sealed_root IS NOT NULL AND NEW.sealed_root IS DISTINCT FROM OLD.sealed_root) EXECUTE FUNCTION refuse_retired_data_key('sealed_root');

CREATE TRIGGER partner_keys_sealed_insert BEFORE INSERT ON partner_keys FOR EACH ROW
    WHEN (NEW.sealed_key IS NOT NULL) EXECUTE FUNCTION refuse_retired_data_key('sealed_key');
CREATE TRIGGER partner_keys_sealed_update BEFORE UPDATE OF sealed_key ON partner_keys FOR EACH ROW
    WHEN (NEW.sealed_key IS NOT NULL AND NEW.sealed_key IS DISTINCT FROM OLD.sealed_key) EXECUTE FUNCTION refuse_retired_data_key('sealed_key');

CREATE TRIGGER secrets_sealed_insert BEFORE INSERT ON secrets FOR EACH ROW
    WHEN (NEW.sealed_value IS NOT NULL) EXECUTE FUNCTION refuse_retired_data_key('sealed_value');
CREATE TRIGGER secrets_sealed_update BEFORE UPDATE OF sealed_value ON secrets FOR EACH ROW
    WHEN (NEW.sealed_value IS NOT NULL AND NEW.sealed_value IS DISTINCT FROM OLD.sealed_value) EXECUTE FUNCTION refuse_retired_data_key('sealed_value');

CREATE TRIGGER leases_sealed_insert BEFORE INSERT ON leases FOR EACH ROW
    WHEN (NEW.sealed_key IS NOT NULL) EXECUTE FUNCTION refuse_retired_data_key('sealed_key');
CREATE TRIGGER leases_sealed_update BEFORE UPDATE OF sealed_key ON leases FOR EACH ROW
    WHEN (NEW.sealed_key IS NOT NULL AND NEW.sealed_key IS DISTINCT FROM OLD.sealed_key) EXECUTE FUNCTION refuse_retired_data_key('sealed_key');
