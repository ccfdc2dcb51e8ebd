-- +goose Up
-- Money is in millionths of a millionth of a dollar.
ALTER TABLE agents ADD COLUMN daily_budget bigint NOT NULL DEFAULT 0;
ALTER TABLE agents ADD COLUMN monthly_budget bigint NOT NULL DEFAULT 0;
ALTER TABLE agents ADD COLUMN allowed_models text NOT NULL DEFAULT '[]';
ALTER TABLE agents ADD COLUMN denied_models text NOT NULL DEFAULT '[]';
ALTER TABLE agents ADD COLUMN max_requests_per_minute bigint NOT NULL DEFAULT 0;
ALTER TABLE agents ADD COLUMN max_requests_per_day bigint NOT NULL DEFAULT 0;
ALTER TABLE agents ADD COLUMN max_tokens_per_request bigint NOT NULL DEFAULT 0;
ALTER TABLE leases ADD COLUMN budget bigint NOT NULL DEFAULT 0;
ALTER TABLE usage_hours ADD COLUMN cost bigint NOT NULL DEFAULT 0;
ALTER TABLE usage_hours ADD COLUMN unpriced bigint NOT NULL DEFAULT 0;
-- What was used before there were prices was not free.
UPDATE usage_hours SET unpriced = requests - errors WHERE key_source <> 'header' AND input_tokens + output_tokens + estimated_tokens > 0;

CREATE TABLE org_budgets (
    org_id         text PRIMARY KEY REFERENCES organizations (id),
    daily_budget   bigint NOT NULL,
    monthly_budget bigint NOT NULL
);

CREATE TABLE spend_counters (
    scope_id text NOT NULL,
    period   text NOT NULL,
    model    text NOT NULL,
    org_id   text NOT NULL,
    spent    bigint NOT NULL DEFAULT 0,
    held     bigint NOT NULL DEFAULT 0,
    requests bigint NOT NULL DEFAULT 0,
    unpriced bigint NOT NULL DEFAULT 0,
    ends_at  datetime NOT NULL,
    alerted  integer NOT NULL DEFAULT 0,
    PRIMARY KEY (scope_id, period, model)
) WITHOUT ROWID;
CREATE INDEX spend_counters_org ON spend_counters (org_id, period);

CREATE TABLE holds (
    node_id    text NOT NULL,
    serial     bigint NOT NULL,
    beat       bigint NOT NULL,
    org_id     text NOT NULL,
    agent_id   text NOT NULL,
    lease_id   text NOT NULL,
    on_lease   boolean NOT NULL,
    key_source text NOT NULL,
    model      text NOT NULL,
    amount     bigint NOT NULL,
    tokens     bigint NOT NULL,
    started_at datetime NOT NULL,
    PRIMARY KEY (node_id, serial)
) WITHOUT ROWID;

CREATE TABLE empty_wallets (
    org_id       text NOT NULL,
    wallet_id    text NOT NULL,
    refused_at   datetime,
    announced_at datetime NOT NULL,
    PRIMARY KEY (org_id, wallet_id)
);

CREATE TABLE model_prices (
    org_id            text NOT NULL,
    model             text NOT NULL,
    input             bigint,
    output            bigint,
    cache_read        bigint,
    cache_write       bigint,
    image             bigint,
    context_window    bigint NOT NULL,
    max_output_tokens bigint NOT NULL,
    replaced_by       text NOT NULL,
    updated_at        datetime NOT NULL,
    PRIMARY KEY (org_id, model)
);

CREATE TABLE call_events (
    id              text PRIMARY KEY,
    org_id          text NOT NULL,
    agent_id        text NOT NULL,
    lease_id        text NOT NULL,
    key_source      text NOT NULL,
    route           text NOT NULL,
    model           text NOT NULL,
    action          text NOT NULL,
    failed          boolean NOT NULL,
    status          integer NOT NULL,
    reason          text NOT NULL,
    rule            text NOT NULL,
    error_type      text NOT NULL,
    error_code      text NOT NULL,
    request_tokens  bigint NOT NULL,
    response_tokens bigint NOT NULL,
    estimated       boolean NOT NULL,
    cost            bigint NOT NULL,
    calls           bigint NOT NULL,
    unpriced        bigint NOT NULL,
    latency_ms      bigint NOT NULL,
    created_at      datetime NOT NULL
);
CREATE INDEX call_events_agent ON call_events (agent_id, created_at, failed);
CREATE INDEX call_events_org ON call_events (org_id, created_at, failed, action);

CREATE TABLE failing_agents (
    agent_id  text PRIMARY KEY,
    org_id    text NOT NULL,
    failures  bigint NOT NULL,
    status    integer NOT NULL,
    reason    text NOT NULL,
    rule      text NOT NULL,
    failed_at datetime NOT NULL
);
CREATE INDEX failing_agents_org ON failing_agents (org_id, failed_at);
