-- +goose Up
ALTER TABLE usage_hours ADD COLUMN cache_read_tokens bigint NOT NULL DEFAULT 0;
ALTER TABLE usage_hours ADD COLUMN cache_write_tokens bigint NOT NULL DEFAULT 0;
