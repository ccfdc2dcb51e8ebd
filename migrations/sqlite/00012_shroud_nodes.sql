-- +goose Up
ALTER TABLE organizations ADD COLUMN require_attested boolean NOT NULL DEFAULT FALSE;

CREATE TABLE shroud_nodes (
    id             text PRIMARY KEY,
    org_id         text NOT NULL REFERENCES organizations (id),
    name           text NOT NULL,
    attestation    text NOT NULL,
    image_digests  text NOT NULL,
    gcp_project_id text NOT NULL,
    salt           text NOT NULL,
    join_key       text NOT NULL,
    created_by     text NOT NULL,
    created_at     datetime NOT NULL
);
CREATE INDEX shroud_nodes_org ON shroud_nodes (org_id);

CREATE TABLE shroud_replicas (
    node_id      text NOT NULL,
    id           text NOT NULL,
    image_digest text NOT NULL,
    hardware     text NOT NULL,
    ends_tls     boolean NOT NULL,
    ip_address   text NOT NULL,
    reported     bigint NOT NULL,
    joined_at    datetime NOT NULL,
    renewed_at   datetime NOT NULL,
    seen_at      datetime NOT NULL,
    PRIMARY KEY (node_id, id)
);

CREATE TABLE shroud_nonces (
    digest     text PRIMARY KEY,
    expires_at datetime NOT NULL
);
