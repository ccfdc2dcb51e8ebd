-- +goose Up
ALTER TABLE approvals ADD COLUMN awaited_until datetime;
ALTER TABLE approvals ADD COLUMN forgiven boolean NOT NULL DEFAULT FALSE;
ALTER TABLE agents ADD COLUMN approval_wait_seconds integer NOT NULL DEFAULT 0;
