-- +goose Up
CREATE TABLE approvals (
    id              uuid PRIMARY KEY,
    org_id          uuid NOT NULL,
    agent_id        uuid NOT NULL,
    agent_name      text NOT NULL,
    summary         text NOT NULL,
    reason          text NOT NULL,
    risk_tier       integer NOT NULL,
    status          text NOT NULL,
    decision_reason text NOT NULL,
    decided_by      uuid,
    decided_by_name text NOT NULL,
    decided_at      timestamptz,
    granted_until   timestamptz,
    expires_at      timestamptz NOT NULL,
    created_at      timestamptz NOT NULL
);
CREATE INDEX approvals_org ON approvals (org_id, status, created_at);
CREATE INDEX approvals_agent ON approvals (agent_id, created_at);
CREATE INDEX approvals_due ON approvals (status, expires_at);
