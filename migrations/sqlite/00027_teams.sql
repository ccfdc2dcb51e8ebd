-- +goose Up
-- Only an organisation that the operator has made has a name.
ALTER TABLE organizations ADD COLUMN name text NOT NULL DEFAULT '';
ALTER TABLE organizations ADD COLUMN folded_name text NOT NULL DEFAULT '';
CREATE UNIQUE INDEX organizations_name ON organizations (folded_name) WHERE folded_name <> '';
ALTER TABLE organizations ADD COLUMN suspended_at datetime;
ALTER TABLE organizations ADD COLUMN suspend_reason text NOT NULL DEFAULT '';

-- The key sees to it that no two organisations borrow one wallet.
CREATE TABLE lent_wallets (
    wallet_id   text PRIMARY KEY,
    org_id      text NOT NULL REFERENCES organizations (id),
    lender_id   text NOT NULL REFERENCES organizations (id),
    evm_address text NOT NULL,
    created_at  datetime NOT NULL
);
CREATE INDEX lent_wallets_org ON lent_wallets (org_id, created_at);

ALTER TABLE leases ADD COLUMN lender_id text NOT NULL DEFAULT '';
