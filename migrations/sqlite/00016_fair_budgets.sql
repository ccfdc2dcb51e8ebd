-- +goose Up
-- A top-up belongs to one day or month, so it stands on that period's counter.
ALTER TABLE spend_counters ADD COLUMN top_up bigint NOT NULL DEFAULT 0;
ALTER TABLE approvals ADD COLUMN top_up_amount bigint NOT NULL DEFAULT 0;
ALTER TABLE approvals ADD COLUMN top_up_scope text NOT NULL DEFAULT '';

-- The budget that was last announced. A higher one is announced afresh.
ALTER TABLE spend_counters ADD COLUMN alerted_for bigint NOT NULL DEFAULT 0;
UPDATE spend_counters SET alerted_for = COALESCE(
    (SELECT CASE length(period) WHEN 10 THEN daily_budget ELSE monthly_budget END FROM agents WHERE id = scope_id),
    (SELECT CASE length(period) WHEN 10 THEN daily_budget ELSE monthly_budget END FROM org_budgets WHERE org_budgets.org_id = scope_id),
    (SELECT budget FROM leases WHERE id = scope_id), 0)
    WHERE alerted > 0;

-- Each lease that is used has a counter of the period 'bill'.
ALTER TABLE spend_counters ADD COLUMN billed bigint NOT NULL DEFAULT 0;
ALTER TABLE spend_counters ADD COLUMN adjustment bigint NOT NULL DEFAULT 0;
INSERT INTO spend_counters (scope_id, period, model, org_id, spent, requests, ends_at)
    SELECT l.id, 'bill', '', l.org_id, SUM(u.cost), SUM(u.requests), l.expires_at
    FROM leases AS l JOIN usage_hours AS u ON u.lease_id = CAST(l.id AS text)
    WHERE l.due_at IS NOT NULL GROUP BY l.id, l.org_id, l.expires_at;

CREATE TABLE bill_readings (
    lease_id   text PRIMARY KEY,
    tried_at   datetime NOT NULL,
    read_at    datetime,
    used_at    datetime NOT NULL,
    calls      bigint NOT NULL,
    settled    bigint NOT NULL,
    surplus    bigint NOT NULL,
    failures   integer NOT NULL,
    last_error text NOT NULL
);
CREATE INDEX bill_readings_tried ON bill_readings (tried_at);

ALTER TABLE leases ADD COLUMN key_shown boolean NOT NULL DEFAULT FALSE;
UPDATE leases SET key_shown = TRUE WHERE taken_by_type = 'user';
CREATE INDEX leases_spent ON leases (agent_id, expires_at) WHERE end_reason = 'budget_spent';

ALTER TABLE holds ADD COLUMN at_once bigint NOT NULL DEFAULT 0;
ALTER TABLE holds ADD COLUMN each_second bigint NOT NULL DEFAULT 0;
ALTER TABLE holds ADD COLUMN seen_at datetime;
-- Nothing says how long these calls have run.
UPDATE holds SET at_once = amount, seen_at = started_at;

CREATE TABLE hold_estimates (
    node_id    text NOT NULL,
    serial     bigint NOT NULL,
    cost       bigint NOT NULL,
    tokens     bigint NOT NULL,
    unpriced   bigint NOT NULL,
    event_id   text NOT NULL,
    created_at datetime NOT NULL,
    PRIMARY KEY (node_id, serial)
);

ALTER TABLE model_prices ADD COLUMN image_output bigint;
ALTER TABLE call_events ADD COLUMN waited_ms bigint NOT NULL DEFAULT 0;
