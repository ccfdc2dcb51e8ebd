-- +goose Up
CREATE TABLE usage_hours (
    agent_id         uuid NOT NULL,
    hour             timestamptz NOT NULL,
    lease_id         text NOT NULL,
    model            text NOT NULL,
    key_source       text NOT NULL,
    requests         bigint NOT NULL,
    errors           bigint NOT NULL,
    input_tokens     bigint NOT NULL,
    output_tokens    bigint NOT NULL,
    estimated_tokens bigint NOT NULL,
    latency_ms       bigint NOT NULL,
    PRIMARY KEY (agent_id, hour, lease_id, model, key_source)
);
CREATE INDEX usage_lease ON usage_hours (lease_id);
CREATE INDEX usage_hour ON usage_hours (hour);
