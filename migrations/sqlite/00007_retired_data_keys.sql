-- +goose Up
-- A sealed value starts with five bytes that name its data key. The database
-- refuses new values under a retired key, however far behind their node is.
CREATE TABLE retired_data_keys (
    prefix blob NOT NULL PRIMARY KEY
);

-- +goose StatementBegin
CREATE TRIGGER installation_sealed_insert BEFORE INSERT ON installation
    WHEN substr(NEW.sealed_root, 1, 5) IN (SELECT prefix FROM retired_data_keys)
    BEGIN SELECT RAISE(ABORT, 'sealed with a retired data key'); END;
CREATE TRIGGER installation_sealed_update BEFORE UPDATE OF sealed_root ON installation
    WHEN NEW.sealed_root IS NOT OLD.sealed_root AND substr(NEW.sealed_root, 1, 5) IN (SELECT prefix FROM retired_data_keys)
    BEGIN SELECT RAISE(ABORT, 'sealed with a retired data key'); END;
-- +goose StatementEnd

-- +goose StatementBegin
CREATE TRIGGER partner_keys_sealed_insert BEFORE INSERT ON partner_keys
    WHEN substr(NEW.sealed_key, 1, 5) IN (SELECT prefix FROM retired_data_keys)
    BEGIN SELECT RAISE(ABORT, 'sealed with a retired data key'); END;
CREATE TRIGGER partner_keys_sealed_update BEFORE UPDATE OF sealed_key ON partner_keys
    WHEN NEW.sealed_key IS NOT OLD.sealed_key AND substr(NEW.sealed_key, 1, 5) IN (SELECT prefix FROM retired_data_keys)
    BEGIN SELECT RAISE(ABORT, 'sealed with a retired data key'); END;
-- +goose StatementEnd

-- +goose StatementBegin
CREATE TRIGGER secrets_sealed_insert BEFORE INSERT ON secrets
    WHEN substr(NEW.sealed_value, 1, 5) IN (SELECT prefix FROM retired_data_keys)
    BEGIN SELECT RAISE(ABORT, 'sealed with a retired data key'); END;
CREATE TRIGGER secrets_sealed_update BEFORE UPDATE OF sealed_value ON secrets
    WHEN NEW.sealed_value IS NOT OLD.sealed_value AND substr(NEW.sealed_value, 1, 5) IN (SELECT prefix FROM retired_data_keys)
    BEGIN SELECT RAISE(ABORT, 'sealed with a retired data key'); END;
-- +goose StatementEnd

-- +goose StatementBegin
CREATE TRIGGER leases_sealed_insert BEFORE INSERT ON leases
    WHEN substr(NEW.sealed_key, 1, 5) IN (SELECT prefix FROM retired_data_keys)
    BEGIN SELECT RAISE(ABORT, 'sealed with a retired data key'); END;
CREATE TRIGGER leases_sealed_update BEFORE UPDATE OF sealed_key ON leases
    WHEN NEW.sealed_key IS NOT OLD.sealed_key AND substr(NEW.sealed_key, 1, 5) IN (SELECT prefix FROM retired_data_keys)
    BEGIN SELECT RAISE(ABORT, 'sealed with a retired data key'); END;
-- +goose StatementEnd
