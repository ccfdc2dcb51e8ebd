-- +goose Up
-- The hours of usage_hours move here, summed by day, when they are 90 days old.
CREATE TABLE usage_days (
    agent_id text NOT NULL,
    day      text NOT NULL,
    model    text NOT NULL,
    requests bigint NOT NULL,
    tokens   bigint NOT NULL,
    cost     bigint NOT NULL,
    unpriced bigint NOT NULL,
    PRIMARY KEY (agent_id, day, model)
);

CREATE TABLE deleted_agents (
    id         text PRIMARY KEY,
    org_id     text NOT NULL,
    name       text NOT NULL,
    deleted_at datetime
);
CREATE INDEX deleted_agents_org ON deleted_agents (org_id, deleted_at);

INSERT INTO deleted_agents (id, org_id, name, deleted_at)
    SELECT resource_id, org_id, COALESCE(json_extract(details, '$.name'), ''), created_at FROM audit_events
    WHERE org_id IN (SELECT id FROM organizations) AND action = 'agent.deleted'
    ON CONFLICT (id) DO NOTHING;

-- Where that event has been deleted, the agent's counters still name its organisation.
INSERT INTO deleted_agents (id, org_id, name)
    SELECT DISTINCT scope_id, org_id, '' FROM spend_counters
    WHERE scope_id IN (SELECT agent_id FROM usage_hours) AND scope_id NOT IN (SELECT id FROM agents)
    ON CONFLICT (id) DO NOTHING;
