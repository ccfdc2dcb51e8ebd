-- +goose Up
-- A position numbers the events in the order in which they were written. With
-- AUTOINCREMENT it is never used again, even after every event has been deleted.
CREATE TABLE numbered_events (
    position      integer PRIMARY KEY AUTOINCREMENT,
    id            text NOT NULL UNIQUE,
    org_id        text NOT NULL,
    action        text NOT NULL,
    actor_type    text NOT NULL,
    actor_id      text NOT NULL,
    actor_name    text NOT NULL,
    resource_type text NOT NULL,
    resource_id   text NOT NULL,
    agent_id      text NOT NULL,
    ip_address    text NOT NULL,
    details       text NOT NULL,
    created_at    datetime NOT NULL
);
INSERT INTO numbered_events (id, org_id, action, actor_type, actor_id, actor_name, resource_type, resource_id, agent_id, ip_address, details, created_at)
    SELECT id, org_id, action, actor_type, actor_id, actor_name, resource_type, resource_id, agent_id, ip_address, details, created_at
    FROM audit_events ORDER BY org_id, created_at, id;
DROP TABLE audit_events;
ALTER TABLE numbered_events RENAME TO audit_events;
CREATE INDEX audit_org ON audit_events (org_id, created_at);
CREATE INDEX audit_action ON audit_events (org_id, action, created_at);
CREATE INDEX audit_actor ON audit_events (actor_id, created_at);
CREATE INDEX audit_resource ON audit_events (resource_id);
CREATE INDEX audit_agent ON audit_events (agent_id, created_at);
CREATE INDEX audit_position ON audit_events (org_id, position);
