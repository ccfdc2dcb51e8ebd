-- +goose Up
CREATE TABLE usage_hours (
    agent_id         text NOT NULL,
    hour             datetime NOT NULL,
    lease_id         text NOT NULL,
    model            text NOT NULL,
    key_source       text NOT NULL,
    requests         integer NOT NULL,
    errors           integer NOT NULL,
    input_tokens     integer NOT NULL,
    output_tokens    integer NOT NULL,
    estimated_tokens integer NOT NULL,
    latency_ms       integer NOT NULL,
    PRIMARY KEY (agent_id, hour, lease_id, model, key_source)
);
CREATE INDEX usage_lease ON usage_hours (lease_id);
CREATE INDEX usage_hour ON usage_hours (hour);
