-- +goose Up
CREATE TABLE known_tokens (
    org_id     text NOT NULL,
    chain      text NOT NULL,
    address    text NOT NULL,
    symbol     text NOT NULL,
    decimals   integer NOT NULL,
    added_by   text NOT NULL,
    created_at datetime NOT NULL,
    PRIMARY KEY (org_id, chain, address)
);

ALTER TABLE failing_agents ADD COLUMN route text NOT NULL DEFAULT '';

ALTER TABLE approvals ADD COLUMN fingerprint text NOT NULL DEFAULT '';
ALTER TABLE approvals ADD COLUMN counterparty text NOT NULL DEFAULT '';
ALTER TABLE approvals ADD COLUMN effect_text text NOT NULL DEFAULT '';
ALTER TABLE approvals ADD COLUMN sent_by text NOT NULL DEFAULT '';
ALTER TABLE approvals ADD COLUMN cause text NOT NULL DEFAULT '';
ALTER TABLE approvals ADD COLUMN finished_at datetime;
ALTER TABLE approvals ADD COLUMN voided boolean NOT NULL DEFAULT FALSE;
UPDATE approvals SET voided = TRUE
    WHERE status = 'cancelled' AND decision_reason IN ('The agent was deleted.', 'The agent''s access to Bankr''s APIs was lowered.');
-- SQL cannot read an effect, so an earlier request is known by its bytes.
UPDATE approvals SET fingerprint = digest WHERE digest <> '';
CREATE INDEX approvals_effect ON approvals (agent_id, fingerprint, created_at) WHERE fingerprint <> '';
CREATE INDEX approvals_org_decided ON approvals (org_id, status, decided_at DESC, id);
CREATE INDEX approvals_agent_decided ON approvals (agent_id, status, decided_at DESC, id);

CREATE TABLE payments (
    id            text PRIMARY KEY,
    org_id        text NOT NULL,
    agent_id      text NOT NULL,
    agent_name    text NOT NULL,
    wallet_id     text NOT NULL,
    lease_id      text NOT NULL,
    path          text NOT NULL,
    effect        text NOT NULL DEFAULT '{}',
    effect_text   text NOT NULL,
    fingerprint   text NOT NULL,
    recipient     text NOT NULL DEFAULT '',
    approval_id   text NOT NULL,
    approved_by   text NOT NULL,
    sent_by       text NOT NULL DEFAULT '',
    origin        text NOT NULL DEFAULT '',
    outcome       text NOT NULL,
    answer_status integer NOT NULL,
    tx_hash       text NOT NULL,
    cause         text NOT NULL DEFAULT '',
    created_at    datetime NOT NULL,
    finished_at   datetime
);

-- Each earlier write is an event of sending, and perhaps one of finishing.
INSERT INTO payments (id, org_id, agent_id, agent_name, wallet_id, lease_id, path, effect_text, fingerprint,
        approval_id, approved_by, outcome, answer_status, tx_hash, created_at, finished_at)
    SELECT sent.resource_id, sent.org_id, sent.actor_id, sent.actor_name,
        COALESCE(json_extract(sent.details, '$.wallet_id'), ''),
        COALESCE(json_extract(sent.details, '$.lease_id'), ''),
        COALESCE(json_extract(sent.details, '$.path'), ''),
        COALESCE(json_extract(sent.details, '$.request'), ''),
        COALESCE(approval.digest, ''),
        COALESCE(json_extract(sent.details, '$.approval_id'), ''),
        COALESCE(approval.decided_by_name, ''),
        COALESCE(json_extract(finished.details, '$.outcome'), 'unknown'),
        COALESCE(CAST(json_extract(finished.details, '$.status') AS integer), 0),
        COALESCE(json_extract(finished.details, '$.tx_hash'), ''),
        sent.created_at, finished.created_at
    FROM audit_events AS sent
    LEFT JOIN approvals AS approval ON approval.id = sent.resource_id
    LEFT JOIN audit_events AS finished ON finished.id = (SELECT id FROM audit_events
        WHERE resource_id = sent.resource_id AND action = 'bankr_request.finished' ORDER BY created_at DESC LIMIT 1)
    WHERE sent.action = 'bankr_request.sent'
    ON CONFLICT DO NOTHING;

-- A failure with a transaction's hash was broadcast, unless it is a swap that reverted.
UPDATE payments SET outcome = 'unknown' WHERE outcome = 'failed' AND tx_hash <> '' AND (answer_status >= 400 OR path <> '/wallet/swap');
UPDATE approvals SET outcome = 'unknown' WHERE outcome = 'failed' AND tx_hash <> '' AND (answer_status >= 400 OR path <> '/wallet/swap');

-- The earlier words called the value of any call its amount, and its contract the recipient.
UPDATE payments SET recipient = lower(substr(effect_text, instr(effect_text, ' to 0x') + 4, 42))
    WHERE effect_text LIKE '% to 0x%' AND effect_text NOT LIKE '%, with raw call data.';

-- The chain is kept for the link to its explorer.
WITH chains (name, id) AS (VALUES ('base', '8453'), ('mainnet', '1'), ('polygon', '137'), ('unichain', '130'), ('worldchain', '480'),
    ('arbitrum', '42161'), ('bnb', '56'), ('robinhood', '4663'), ('arc', '5042'), ('solana', 'none'))
UPDATE payments SET effect = COALESCE((SELECT '{"chain":"' || name || '"}' FROM chains WHERE CASE path
    WHEN '/wallet/transfer' THEN lower(effect_text) LIKE '% on ' || name || '.' OR name = 'base' AND effect_text LIKE '% on a chain that Bankr chooses.'
    WHEN '/wallet/swap' THEN lower(effect_text) LIKE '% on ' || name || ' for %'
    ELSE replace(replace(effect_text, ')', '.'), ',', '.') LIKE '%chain ' || chains.id || '.%' END LIMIT 1), '{}');

UPDATE payments SET effect_text = 'Keyvend did not read what this request to ' || path || ' did.'
    WHERE effect_text = '' OR effect_text LIKE '%, with raw call data.';

CREATE INDEX payments_org ON payments (org_id, created_at, id);
CREATE INDEX payments_agent ON payments (agent_id, created_at, id);
CREATE INDEX payments_effect ON payments (agent_id, fingerprint, created_at);
CREATE INDEX payments_origin ON payments (origin, created_at);
CREATE INDEX payments_unknown ON payments (org_id, created_at) WHERE outcome = 'unknown';
