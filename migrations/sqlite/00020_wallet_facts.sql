-- +goose Up
CREATE TABLE wallet_facts (
    org_id      text NOT NULL,
    wallet_id   text NOT NULL,
    made_for    text NOT NULL,
    evm_address text NOT NULL,
    holdings    text NOT NULL,
    holdings_at datetime,
    credits     bigint NOT NULL,
    credits_at  datetime,
    PRIMARY KEY (org_id, wallet_id)
);
CREATE INDEX agents_wallet ON agents (org_id, bankr_wallet_id);
