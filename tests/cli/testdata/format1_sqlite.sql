-- Storage format 1: a dump of what commit a8aa7c8 stored while it ran against
-- `keyvend sandbox`. Never edit it. Its throwaway keys are in the .json beside it.
BEGIN TRANSACTION;
CREATE TABLE agents (
    id                    text PRIMARY KEY,
    org_id                text NOT NULL REFERENCES organizations (id),
    name                  text NOT NULL,
    folded_name           text NOT NULL,
    description           text NOT NULL,
    key_hash              text NOT NULL UNIQUE,
    generation            integer NOT NULL,
    is_active             boolean NOT NULL,
    scopes                text NOT NULL,
    vault_ids             text NOT NULL,
    token_ttl_seconds     integer NOT NULL,
    shroud_enabled        boolean NOT NULL,
    intents_api_enabled   boolean NOT NULL,
    bankr_wallet_id       text NOT NULL,
    max_lease_ttl_seconds integer NOT NULL,
    require_lease         boolean NOT NULL,
    auto_lease            boolean NOT NULL,
    daily_token_budget    integer NOT NULL,
    expires_at            datetime,
    last_active_at        datetime,
    created_by            text NOT NULL,
    created_at            datetime NOT NULL
);
INSERT INTO "agents" VALUES('bfb04d13-00e1-40bf-922f-031b62bc2b61','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','trader','trader','Trades; "carefully".','7b48067e528cb09ed2febd987ee6304ebd38d8e7d307ae55b5968442aea4d59c',0,1,'[]','[]',3600,1,0,'',0,0,0,100000,NULL,'2026-12-23 01:46:51.516542+00:00','25768802-7907-497c-8a9d-6063908eec3d','2026-12-23 01:46:51.38624+00:00');
INSERT INTO "agents" VALUES('76113b77-7e6b-46d1-a234-c1a747f0c9f8','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','researcher','researcher','','b6745be002749f1d88a51c9b30949c312805d32d94db548d8ca8b9472d161aea',0,1,'[]','[]',3600,1,0,'',600,1,0,0,NULL,'2026-12-23 01:46:51.565995+00:00','25768802-7907-497c-8a9d-6063908eec3d','2026-12-23 01:46:51.409333+00:00');
CREATE TABLE api_keys (
    id           text PRIMARY KEY,
    user_id      text NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    name         text NOT NULL,
    key_prefix   text NOT NULL,
    key_hash     text NOT NULL UNIQUE,
    expires_at   datetime,
    last_used_at datetime,
    created_at   datetime NOT NULL
);
INSERT INTO "api_keys" VALUES('082e5fb8-4cd8-4749-a04e-68b06445b85e','25768802-7907-497c-8a9d-6063908eec3d','deploy','1ck_dd421ebb','a3a6fa24b3bf195d7530c81f7bf5df15c62611e9e994e20fd5c876f865b1e9ba',NULL,NULL,'2026-12-23 01:46:50.954234+00:00');
CREATE TABLE approvals (
    id              text PRIMARY KEY,
    org_id          text NOT NULL,
    agent_id        text NOT NULL,
    agent_name      text NOT NULL,
    summary         text NOT NULL,
    reason          text NOT NULL,
    risk_tier       integer NOT NULL,
    status          text NOT NULL,
    decision_reason text NOT NULL,
    decided_by      text,
    decided_by_name text NOT NULL,
    decided_at      datetime,
    granted_until   datetime,
    expires_at      datetime NOT NULL,
    created_at      datetime NOT NULL
);
INSERT INTO "approvals" VALUES('1dd8f8de-eb7d-40a5-a750-ec6b42e6d135','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','76113b77-7e6b-46d1-a234-c1a747f0c9f8','researcher','{"vault_id":"cb2ddcdb-791f-475b-aa8e-9336ccabdd1a","secret_path_pattern":"reports/*","permissions":["read"]}','For the daily report.',3,'approved','','25768802-7907-497c-8a9d-6063908eec3d','owner@example.com','2026-12-23 01:46:51.887578+00:00','2026-12-23 03:46:51.887149+00:00','2026-12-24 01:46:51.596262+00:00','2026-12-23 01:46:51.596262+00:00');
INSERT INTO "approvals" VALUES('1b62ab1b-e7ed-4b27-b398-51f8ac8fbc2f','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','76113b77-7e6b-46d1-a234-c1a747f0c9f8','researcher','{"vault_id":"cb2ddcdb-791f-475b-aa8e-9336ccabdd1a","secret_path_pattern":"exchange/*","permissions":["read"]}','For the daily report.',3,'rejected','Too wide.','25768802-7907-497c-8a9d-6063908eec3d','owner@example.com','2026-12-23 01:46:51.938224+00:00',NULL,'2026-12-24 01:46:51.907538+00:00','2026-12-23 01:46:51.907538+00:00');
INSERT INTO "approvals" VALUES('07ce633d-3069-4e20-a8cf-483b00a820bc','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','76113b77-7e6b-46d1-a234-c1a747f0c9f8','researcher','{"vault_id":"cb2ddcdb-791f-475b-aa8e-9336ccabdd1a","secret_path_pattern":"notes/*","permissions":["read"]}','For the daily report.',3,'pending','',NULL,'',NULL,NULL,'2026-12-24 01:46:51.961521+00:00','2026-12-23 01:46:51.961521+00:00');
CREATE TABLE audit_events (
    id            text PRIMARY KEY,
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
INSERT INTO "audit_events" VALUES('01a2a094-6946-727b-a36c-2b3ae8bfcaea','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','member.joined','user','25768802-7907-497c-8a9d-6063908eec3d','owner@example.com','user','25768802-7907-497c-8a9d-6063908eec3d','','','{"name":"owner@example.com","method":"setup","role":"owner"}','2026-12-23 01:46:50.565549+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6ab1-7603-ad6d-aaf45c907f3f','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','auth.signed_in','user','25768802-7907-497c-8a9d-6063908eec3d','owner@example.com','user','25768802-7907-497c-8a9d-6063908eec3d','','127.0.0.1','{"method":"password"}','2026-12-23 01:46:50.929385+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6aca-7dc2-a1fe-c89e1442083d','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','api_key.created','user','25768802-7907-497c-8a9d-6063908eec3d','owner@example.com','api_key','082e5fb8-4cd8-4749-a04e-68b06445b85e','','127.0.0.1','{"name":"deploy"}','2026-12-23 01:46:50.954277+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6be4-7510-857c-716c57ced049','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','auth.signed_in','user','25768802-7907-497c-8a9d-6063908eec3d','owner@example.com','user','25768802-7907-497c-8a9d-6063908eec3d','','127.0.0.1','{"method":"password"}','2026-12-23 01:46:51.236325+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6c1a-774d-aa6e-de9b59901469','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','auth.signed_out','user','25768802-7907-497c-8a9d-6063908eec3d','owner@example.com','user','25768802-7907-497c-8a9d-6063908eec3d','','127.0.0.1','{}','2026-12-23 01:46:51.290262+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6c36-7a1c-a487-bdd7d4c204da','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','bankr_config.updated','user','25768802-7907-497c-8a9d-6063908eec3d','owner@example.com','organization','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','','127.0.0.1','{"wallet_id":"wlt_sandbox"}','2026-12-23 01:46:51.313764+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6c5f-7d0f-8e9c-00ae9e365a21','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','vault.created','user','25768802-7907-497c-8a9d-6063908eec3d','owner@example.com','vault','cb2ddcdb-791f-475b-aa8e-9336ccabdd1a','','127.0.0.1','{"name":"production"}','2026-12-23 01:46:51.359694+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6c6c-7a07-a55f-212177a8af10','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','secret.written','user','25768802-7907-497c-8a9d-6063908eec3d','owner@example.com','secret','26de6cc2-a0ae-470e-82f6-96dfe9f8feb6','','127.0.0.1','{"vault_id":"cb2ddcdb-791f-475b-aa8e-9336ccabdd1a","path":"exchange/token"}','2026-12-23 01:46:51.371977+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6c81-73c3-b2f4-111b6ea3f249','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','agent.created','user','25768802-7907-497c-8a9d-6063908eec3d','owner@example.com','agent','bfb04d13-00e1-40bf-922f-031b62bc2b61','bfb04d13-00e1-40bf-922f-031b62bc2b61','127.0.0.1','{"name":"trader"}','2026-12-23 01:46:51.38624+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6c91-76b8-acd1-d86c4845bcd9','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','agent.created','user','25768802-7907-497c-8a9d-6063908eec3d','owner@example.com','agent','76113b77-7e6b-46d1-a234-c1a747f0c9f8','76113b77-7e6b-46d1-a234-c1a747f0c9f8','127.0.0.1','{"name":"researcher"}','2026-12-23 01:46:51.409333+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6ca8-7598-986b-2356289d8272','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','policy.created','user','25768802-7907-497c-8a9d-6063908eec3d','owner@example.com','policy','e75d9864-fbd7-4dc9-bbb4-0cd2a03d0b20','bfb04d13-00e1-40bf-922f-031b62bc2b61','127.0.0.1','{"vault_id":"b36458f0-43ca-4afd-845b-9964fa7605d1","path":"agents/bfb04d13-00e1-40bf-922f-031b62bc2b61/bankr/*","principal_id":"bfb04d13-00e1-40bf-922f-031b62bc2b61","permissions":["write"]}','2026-12-23 01:46:51.431966+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6cbe-71d0-9d16-ad28e788a8f4','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','policy.created','user','25768802-7907-497c-8a9d-6063908eec3d','owner@example.com','policy','0f3f6e97-7c07-4aad-bbca-dfcd660ad7e7','bfb04d13-00e1-40bf-922f-031b62bc2b61','127.0.0.1','{"vault_id":"cb2ddcdb-791f-475b-aa8e-9336ccabdd1a","path":"exchange/*","principal_id":"bfb04d13-00e1-40bf-922f-031b62bc2b61","permissions":["read"]}','2026-12-23 01:46:51.454035+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6cfc-7990-8d01-45b817fe676c','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','auth.signed_in','agent','bfb04d13-00e1-40bf-922f-031b62bc2b61','trader','agent','bfb04d13-00e1-40bf-922f-031b62bc2b61','bfb04d13-00e1-40bf-922f-031b62bc2b61','127.0.0.1','{"method":"agent_key"}','2026-12-23 01:46:51.516542+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6d2e-7164-adef-29bf5729b651','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','auth.signed_in','agent','76113b77-7e6b-46d1-a234-c1a747f0c9f8','researcher','agent','76113b77-7e6b-46d1-a234-c1a747f0c9f8','76113b77-7e6b-46d1-a234-c1a747f0c9f8','127.0.0.1','{"method":"agent_key"}','2026-12-23 01:46:51.565995+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6d4c-7abf-ba48-4cbdeea5ead9','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','approval.requested','agent','76113b77-7e6b-46d1-a234-c1a747f0c9f8','researcher','approval','1dd8f8de-eb7d-40a5-a750-ec6b42e6d135','76113b77-7e6b-46d1-a234-c1a747f0c9f8','127.0.0.1','{"name":"researcher","vault_id":"cb2ddcdb-791f-475b-aa8e-9336ccabdd1a","path":"reports/*","permissions":["read"]}','2026-12-23 01:46:51.596262+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6e6f-7a32-882a-4e342fd542d6','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','policy.created','user','25768802-7907-497c-8a9d-6063908eec3d','owner@example.com','policy','ca7e04e0-e18b-4708-82f2-3b40fecd36aa','76113b77-7e6b-46d1-a234-c1a747f0c9f8','127.0.0.1','{"vault_id":"cb2ddcdb-791f-475b-aa8e-9336ccabdd1a","path":"reports/*","principal_id":"76113b77-7e6b-46d1-a234-c1a747f0c9f8","permissions":["read"],"expires_at":"2026-12-23T03:46:51.887149Z"}','2026-12-23 01:46:51.887578+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6e70-7055-a691-4c20e02ad16d','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','approval.approved','user','25768802-7907-497c-8a9d-6063908eec3d','owner@example.com','approval','1dd8f8de-eb7d-40a5-a750-ec6b42e6d135','76113b77-7e6b-46d1-a234-c1a747f0c9f8','127.0.0.1','{"name":"researcher","vault_id":"cb2ddcdb-791f-475b-aa8e-9336ccabdd1a","path":"reports/*","permissions":["read"],"expires_at":"2026-12-23T03:46:51.887149Z"}','2026-12-23 01:46:51.887578+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6e83-7ba3-b2d9-5dcd0caa8f3c','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','approval.requested','agent','76113b77-7e6b-46d1-a234-c1a747f0c9f8','researcher','approval','1b62ab1b-e7ed-4b27-b398-51f8ac8fbc2f','76113b77-7e6b-46d1-a234-c1a747f0c9f8','127.0.0.1','{"name":"researcher","vault_id":"cb2ddcdb-791f-475b-aa8e-9336ccabdd1a","path":"exchange/*","permissions":["read"]}','2026-12-23 01:46:51.907538+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6ea2-7797-a57c-25eaad594003','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','approval.rejected','user','25768802-7907-497c-8a9d-6063908eec3d','owner@example.com','approval','1b62ab1b-e7ed-4b27-b398-51f8ac8fbc2f','76113b77-7e6b-46d1-a234-c1a747f0c9f8','127.0.0.1','{"name":"researcher","reason":"Too wide.","vault_id":"cb2ddcdb-791f-475b-aa8e-9336ccabdd1a","path":"exchange/*","permissions":["read"]}','2026-12-23 01:46:51.938224+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6eb9-7b37-91f8-adf896dd034f','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','approval.requested','agent','76113b77-7e6b-46d1-a234-c1a747f0c9f8','researcher','approval','07ce633d-3069-4e20-a8cf-483b00a820bc','76113b77-7e6b-46d1-a234-c1a747f0c9f8','127.0.0.1','{"name":"researcher","vault_id":"cb2ddcdb-791f-475b-aa8e-9336ccabdd1a","path":"notes/*","permissions":["read"]}','2026-12-23 01:46:51.961521+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6ee2-742c-ab04-9c7904d576e0','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','bankr_key.leased','agent','bfb04d13-00e1-40bf-922f-031b62bc2b61','trader','bankr_key','7bc852f9-964a-4cb8-aea1-687df74627a1','bfb04d13-00e1-40bf-922f-031b62bc2b61','127.0.0.1','{"name":"trader","agent_id":"bfb04d13-00e1-40bf-922f-031b62bc2b61","lease_id":"7bc852f9-964a-4cb8-aea1-687df74627a1","wallet_id":"wlt_sandbox","bankr_key_id":"1e990777b4c1","key_permissions":{"llm_gateway_enabled":true,"agent_api_enabled":false,"read_only":true},"expires_at":"2026-12-23T02:01:51.983814Z"}','2026-12-23 01:46:52.002147+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6efd-77da-adf1-bd26d6f0f726','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','bankr_key.ended','agent','bfb04d13-00e1-40bf-922f-031b62bc2b61','trader','bankr_key','7bc852f9-964a-4cb8-aea1-687df74627a1','bfb04d13-00e1-40bf-922f-031b62bc2b61','127.0.0.1','{"name":"trader","reason":"revoked","agent_id":"bfb04d13-00e1-40bf-922f-031b62bc2b61","lease_id":"7bc852f9-964a-4cb8-aea1-687df74627a1","wallet_id":"wlt_sandbox","bankr_key_id":"1e990777b4c1"}','2026-12-23 01:46:52.028931+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6f09-71a2-ac46-5ee7ea6a229d','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','bankr_key.revoked','agent','bfb04d13-00e1-40bf-922f-031b62bc2b61','trader','bankr_key','7bc852f9-964a-4cb8-aea1-687df74627a1','bfb04d13-00e1-40bf-922f-031b62bc2b61','','{"name":"trader","reason":"revoked","agent_id":"bfb04d13-00e1-40bf-922f-031b62bc2b61","lease_id":"7bc852f9-964a-4cb8-aea1-687df74627a1","wallet_id":"wlt_sandbox","bankr_key_id":"1e990777b4c1","confirmed_by":"revoke"}','2026-12-23 01:46:52.040894+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6f23-7d83-bd90-cc8a77ea7049','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','bankr_key.leased','agent','bfb04d13-00e1-40bf-922f-031b62bc2b61','trader','bankr_key','6dbe1872-327b-4291-b252-95bf39c6a302','bfb04d13-00e1-40bf-922f-031b62bc2b61','127.0.0.1','{"name":"trader","agent_id":"bfb04d13-00e1-40bf-922f-031b62bc2b61","lease_id":"6dbe1872-327b-4291-b252-95bf39c6a302","wallet_id":"wlt_sandbox","bankr_key_id":"e5daec14d150","key_permissions":{"llm_gateway_enabled":true,"agent_api_enabled":false,"read_only":true},"expires_at":"2026-12-23T02:01:52.066Z"}','2026-12-23 01:46:52.06782+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-6f3d-7a7a-bd59-49ddb0d72a1f','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','bankr_key.leased','user','25768802-7907-497c-8a9d-6063908eec3d','owner@example.com','bankr_key','aac1c40f-0d0d-4f37-90bf-bcc558e12629','bfb04d13-00e1-40bf-922f-031b62bc2b61','127.0.0.1','{"name":"trader","agent_id":"bfb04d13-00e1-40bf-922f-031b62bc2b61","lease_id":"aac1c40f-0d0d-4f37-90bf-bcc558e12629","wallet_id":"wlt_sandbox","bankr_key_id":"a00b7cb0aa8f","key_permissions":{"llm_gateway_enabled":true,"agent_api_enabled":false,"read_only":true},"expires_at":"2026-12-23T02:46:52.083977Z"}','2026-12-23 01:46:52.093597+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-71ee-704e-9cc1-f2ba62cbae88','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','stray_key.suspected','system','keyvend','Keyvend','stray_key','ab3dd5a0-8afa-43de-b353-aee8ae0cc140','','','{"wallet_id":"wlt_sandbox","bankr_key_id":"2ad059a72a81"}','2026-12-23 01:46:52.78165+00:00');
INSERT INTO "audit_events" VALUES('01a2a094-7271-7945-9ea5-bbb1e120c535','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','bankr_key.ended','agent','bfb04d13-00e1-40bf-922f-031b62bc2b61','trader','bankr_key','6dbe1872-327b-4291-b252-95bf39c6a302','bfb04d13-00e1-40bf-922f-031b62bc2b61','127.0.0.1','{"name":"trader","reason":"revoked","agent_id":"bfb04d13-00e1-40bf-922f-031b62bc2b61","lease_id":"6dbe1872-327b-4291-b252-95bf39c6a302","wallet_id":"wlt_sandbox","bankr_key_id":"e5daec14d150"}','2026-12-23 01:46:52.903339+00:00');
CREATE TABLE device_logins (
    code_hash       text PRIMARY KEY,
    user_code       text NOT NULL UNIQUE,
    client_id       text NOT NULL,
    ip_address      text NOT NULL,
    status          text NOT NULL,
    user_id         text REFERENCES users (id) ON DELETE CASCADE,
    user_generation integer NOT NULL,
    expires_at      datetime NOT NULL
);
INSERT INTO "device_logins" VALUES('0024bdb4dcd94ada0c7ca518ce0a28de2cce6b5ea1207597c01913109ba51763','BCO6-M73Q','keyvend-cli','127.0.0.1','pending',NULL,0,'2026-12-23 01:56:51.300966+00:00');
CREATE TABLE goose_db_version (
		id INTEGER PRIMARY KEY AUTOINCREMENT,
		version_id INTEGER NOT NULL,
		is_applied INTEGER NOT NULL,
		tstamp TIMESTAMP DEFAULT (datetime('now'))
	);
INSERT INTO "goose_db_version" VALUES(1,0,1,'2026-12-23 01:46:49');
INSERT INTO "goose_db_version" VALUES(2,1,1,'2026-12-23 01:46:49');
INSERT INTO "goose_db_version" VALUES(3,2,1,'2026-12-23 01:46:49');
INSERT INTO "goose_db_version" VALUES(4,3,1,'2026-12-23 01:46:49');
INSERT INTO "goose_db_version" VALUES(5,4,1,'2026-12-23 01:46:49');
INSERT INTO "goose_db_version" VALUES(6,5,1,'2026-12-23 01:46:49');
CREATE TABLE installation (
    id               integer PRIMARY KEY CHECK (id = 1),
    name             text NOT NULL,
    keyset           blob NOT NULL,
    sealed_root      blob NOT NULL,
    operator_org_id  text,
    setup_token_hash text NOT NULL,
    created_at       datetime NOT NULL
);
INSERT INTO "installation" VALUES(1,'778ad8ad6b08',X'1288019B1E432063F865AE49E3AB36C261E1FABDCD4FC1B736B7A3A8C489B73664D0923B9D74D857A108DEEF6137BB0D45BF57E4A6D7CB20E463D7F827F0EDCF5393F34C938FCADC9AF44DA3D2FD6A71F9D556C517B4B99257A3BE290CB46D5B28174E08EFA14F774999F869B67E1B8D064CA0785EC589E8C14DBBB9669D9CC9AAD9BA050826E9BBC5C16F',X'01C1D13543B948E514E82B37C423500EEBADA516E961ECC1E956FD839B138CCF623664FB8F7507D23684E658374A83342A766BCEE1A48C6959075655CF8A7C3FD4CFD1A75AFBAE9302F09059A6EFBAB006F0B8A2D5F72A582E2E5E63F1F40BE900','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','','2026-12-23 01:46:50.139078+00:00');
CREATE TABLE invitations (
    id         text PRIMARY KEY,
    org_id     text NOT NULL REFERENCES organizations (id),
    token_hash text NOT NULL UNIQUE,
    role       text NOT NULL,
    created_by text NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    expires_at datetime NOT NULL,
    created_at datetime NOT NULL
);
CREATE TABLE leases (
    id                  text PRIMARY KEY,
    org_id              text NOT NULL,
    agent_id            text NOT NULL,
    agent_name          text NOT NULL,
    status              text NOT NULL,
    wallet_id           text NOT NULL,
    partner_key_id      text NOT NULL,
    bankr_key_id        text NOT NULL,
    sealed_key          blob,
    llm_gateway_enabled boolean NOT NULL,
    agent_api_enabled   boolean NOT NULL,
    read_only           boolean NOT NULL,
    taken_by_type       text NOT NULL,
    taken_by_id         text NOT NULL,
    idempotency_key     text,
    request_hash        text NOT NULL,
    expires_at          datetime NOT NULL,
    expiry_reason       text NOT NULL,
    due_at              datetime,
    attempts            integer NOT NULL,
    last_error          text NOT NULL,
    end_reason          text NOT NULL,
    ended_by_type       text NOT NULL,
    ended_by_id         text NOT NULL,
    ended_by_name       text NOT NULL,
    announced           boolean NOT NULL,
    created_at          datetime NOT NULL,
    activated_at        datetime,
    ended_at            datetime,
    closed_at           datetime
);
INSERT INTO "leases" VALUES('7bc852f9-964a-4cb8-aea1-687df74627a1','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','bfb04d13-00e1-40bf-922f-031b62bc2b61','trader','revoked','wlt_sandbox','5ddb4eac-2581-48ea-a038-7e52bce2a315','1e990777b4c1',NULL,1,0,1,'agent','bfb04d13-00e1-40bf-922f-031b62bc2b61',NULL,'','2026-12-23 02:01:51.983814+00:00','expired',NULL,0,'','revoked','agent','bfb04d13-00e1-40bf-922f-031b62bc2b61','trader',0,'2026-12-23 01:46:51.983814+00:00','2026-12-23 01:46:52.002147+00:00','2026-12-23 01:46:52.028931+00:00','2026-12-23 01:46:52.040894+00:00');
INSERT INTO "leases" VALUES('6dbe1872-327b-4291-b252-95bf39c6a302','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','bfb04d13-00e1-40bf-922f-031b62bc2b61','trader','revoking','wlt_sandbox','5ddb4eac-2581-48ea-a038-7e52bce2a315','e5daec14d150',X'01C1D1354353FF512A249CCDEA9BE29BB7D127084BECDCC52EDE9FCF9A888E6F6B1BC1FC3FA4C797F7132E7461576609F1505B50F9D73557D6F5D36B8858748E933334208D11656AAFFD9DE84BBB6D1FC8BF903D0B62',1,0,1,'agent','bfb04d13-00e1-40bf-922f-031b62bc2b61','first','c8251a222e514fdac20392653760f3f13d6df67ccda549c796b2a10ecc7a2266','2026-12-23 02:01:52.066+00:00','expired','2026-12-23 01:46:55.979665+00:00',2,'Bankr cannot be reached: dial tcp 127.0.0.1:49443: connect: connection refused','revoked','agent','bfb04d13-00e1-40bf-922f-031b62bc2b61','trader',0,'2026-12-23 01:46:52.066+00:00','2026-12-23 01:46:52.06782+00:00','2026-12-23 01:46:52.903339+00:00',NULL);
INSERT INTO "leases" VALUES('aac1c40f-0d0d-4f37-90bf-bcc558e12629','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','bfb04d13-00e1-40bf-922f-031b62bc2b61','trader','active','wlt_sandbox','5ddb4eac-2581-48ea-a038-7e52bce2a315','a00b7cb0aa8f',X'01C1D1354323212F81D8D4A41808B967C85A2B0F33FB09A1B5F8786F288B3A979EA48DF28889FE9874F61462C7A5C4325EA874B3EABF66147604F08073821D5FFDE4129151A0C2CB9574BFA0E8AB72B789DE4AC2B018',1,0,1,'user','25768802-7907-497c-8a9d-6063908eec3d',NULL,'','2026-12-23 02:46:52.083977+00:00','expired','2026-12-23 02:46:52.083977+00:00',0,'','','','','',0,'2026-12-23 01:46:52.083977+00:00','2026-12-23 01:46:52.093597+00:00',NULL,NULL);
CREATE TABLE organizations (
    id                  text PRIMARY KEY,
    agent_keys_vault_id text NOT NULL,
    partner_key_id      text,
    default_wallet_id   text NOT NULL,
    bankr_updated_at    datetime,
    created_at          datetime NOT NULL
);
INSERT INTO "organizations" VALUES('01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','b36458f0-43ca-4afd-845b-9964fa7605d1','5ddb4eac-2581-48ea-a038-7e52bce2a315','wlt_sandbox','2026-12-23 01:46:51.313764+00:00','2026-12-23 01:46:50.565549+00:00');
CREATE TABLE partner_keys (
    id          text PRIMARY KEY,
    org_id      text NOT NULL REFERENCES organizations (id),
    fingerprint text NOT NULL,
    sealed_key  blob NOT NULL,
    created_at  datetime NOT NULL,
    UNIQUE (org_id, fingerprint)
);
INSERT INTO "partner_keys" VALUES('5ddb4eac-2581-48ea-a038-7e52bce2a315','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','f856db93a814fa28f9ebf3f02a928987e7f718fdcd4fa45f62122ecc65c63534',X'01C1D135436838227390A4064671AA8F91A27AEC2C398A53E8DD165C10AC73FBF3D267646A162A786342741201D8E30B7797EAAE816CDF4EB486ADCECBE761F8888FC731876F','2026-12-23 01:46:51.313764+00:00');
CREATE TABLE policies (
    id                  text PRIMARY KEY,
    org_id              text NOT NULL,
    vault_id            text NOT NULL REFERENCES vaults (id) ON DELETE CASCADE,
    principal_type      text NOT NULL,
    principal_id        text NOT NULL,
    secret_path_pattern text NOT NULL,
    permissions         text NOT NULL,
    approval_id         text,
    expires_at          datetime,
    created_by          text NOT NULL,
    created_at          datetime NOT NULL
);
INSERT INTO "policies" VALUES('e75d9864-fbd7-4dc9-bbb4-0cd2a03d0b20','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','b36458f0-43ca-4afd-845b-9964fa7605d1','agent','bfb04d13-00e1-40bf-922f-031b62bc2b61','agents/bfb04d13-00e1-40bf-922f-031b62bc2b61/bankr/*','["write"]',NULL,NULL,'25768802-7907-497c-8a9d-6063908eec3d','2026-12-23 01:46:51.431966+00:00');
INSERT INTO "policies" VALUES('0f3f6e97-7c07-4aad-bbca-dfcd660ad7e7','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','cb2ddcdb-791f-475b-aa8e-9336ccabdd1a','agent','bfb04d13-00e1-40bf-922f-031b62bc2b61','exchange/*','["read"]',NULL,NULL,'25768802-7907-497c-8a9d-6063908eec3d','2026-12-23 01:46:51.454035+00:00');
INSERT INTO "policies" VALUES('ca7e04e0-e18b-4708-82f2-3b40fecd36aa','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','cb2ddcdb-791f-475b-aa8e-9336ccabdd1a','agent','76113b77-7e6b-46d1-a234-c1a747f0c9f8','reports/*','["read"]','1dd8f8de-eb7d-40a5-a750-ec6b42e6d135','2026-12-23 03:46:51.887149+00:00','25768802-7907-497c-8a9d-6063908eec3d','2026-12-23 01:46:51.887578+00:00');
CREATE TABLE revoked_tokens (
    id         text PRIMARY KEY,
    expires_at datetime NOT NULL
);
INSERT INTO "revoked_tokens" VALUES('27c10809-fe13-445d-b66f-df2a754d1f63','2026-12-23 13:46:52+00:00');
CREATE TABLE river_job (
    id integer PRIMARY KEY AUTOINCREMENT,
    args blob NOT NULL DEFAULT (jsonb('{}')),
    attempt integer NOT NULL DEFAULT 0,
    attempted_at timestamp,
    attempted_by blob, -- json
    created_at timestamp NOT NULL DEFAULT CURRENT_TIMESTAMP,
    errors blob, -- json
    finalized_at timestamp,
    kind text NOT NULL,
    max_attempts integer NOT NULL DEFAULT 25,
    metadata blob NOT NULL DEFAULT (jsonb('{}')),
    priority integer NOT NULL DEFAULT 1,
    queue text NOT NULL DEFAULT 'default',
    state text NOT NULL DEFAULT 'available',
    scheduled_at timestamp NOT NULL DEFAULT CURRENT_TIMESTAMP,
    tags blob NOT NULL DEFAULT (jsonb('[]')),
    unique_key blob,
    unique_states integer,
    CONSTRAINT finalized_or_finalized_at_null CHECK (
        (finalized_at IS NULL AND state NOT IN ('cancelled', 'completed', 'discarded')) OR
        (finalized_at IS NOT NULL AND state IN ('cancelled', 'completed', 'discarded'))
    ),
    CONSTRAINT priority_in_range CHECK (priority >= 1 AND priority <= 4),
    CONSTRAINT queue_length CHECK (length(queue) > 0 AND length(queue) < 128),
    CONSTRAINT kind_length CHECK (length(kind) > 0 AND length(kind) < 128),
    CONSTRAINT state_valid CHECK (state IN ('available', 'cancelled', 'completed', 'discarded', 'pending', 'retryable', 'running', 'scheduled'))
);
INSERT INTO "river_job" VALUES(1,X'0C',1,'2026-12-23 01:46:51.488',X'CB1FC71D766D5F323032365F31325F32335430315F34365F35305F353932363036','2026-12-23 01:46:51.325',NULL,'2026-12-23 01:46:51.508','prune',1,X'CC3087706572696F64696301C71272697665723A756E697175655F6E6F6E6365C71061353336666133363432343635396636',1,'default','completed','2026-12-23 01:46:51.322',X'0B',NULL,NULL);
INSERT INTO "river_job" VALUES(2,X'CC32B7617070726F76616C5F6964C72431646438663864652D656237642D343061352D613735302D656336623432653664313335',0,NULL,NULL,'2026-12-23 01:46:51.597',NULL,NULL,'approval_expire',25,X'0C',1,'default','scheduled','2026-12-24 01:46:51.596',X'0B',NULL,NULL);
INSERT INTO "river_job" VALUES(3,X'CC3097706F6C6963795F6964C72463613765303465302D653138622D343730382D383266322D336234306665636433366161',0,NULL,NULL,'2026-12-23 01:46:51.887',NULL,NULL,'grant_end',25,X'0C',1,'default','scheduled','2026-12-23 03:46:51.887',X'0B',NULL,NULL);
INSERT INTO "river_job" VALUES(4,X'CC32B7617070726F76616C5F6964C72431623632616231622D653765642D346232372D623339382D353166386163386662633266',0,NULL,NULL,'2026-12-23 01:46:51.907',NULL,NULL,'approval_expire',25,X'0C',1,'default','scheduled','2026-12-24 01:46:51.908',X'0B',NULL,NULL);
INSERT INTO "river_job" VALUES(5,X'CC32B7617070726F76616C5F6964C72430376365363333642D333036392D346532302D613863662D343833623030613832306263',0,NULL,NULL,'2026-12-23 01:46:51.961',NULL,NULL,'approval_expire',25,X'0C',1,'default','scheduled','2026-12-24 01:46:51.962',X'0B',NULL,NULL);
INSERT INTO "river_job" VALUES(6,X'CC2F876C656173655F6964C72437626338353266392D393634612D346362382D616561312D363837646637343632376131',0,NULL,NULL,'2026-12-23 01:46:52.002',NULL,NULL,'lease_expire',25,X'0C',1,'default','scheduled','2026-12-23 02:01:51.984',X'0B',NULL,NULL);
INSERT INTO "river_job" VALUES(7,X'CC2F876C656173655F6964C72437626338353266392D393634612D346362382D616561312D363837646637343632376131',0,NULL,NULL,'2026-12-23 01:46:52.029',NULL,NULL,'lease_revoke',25,X'0C',1,'default','available','2026-12-23 01:46:55.029',X'0B',NULL,NULL);
INSERT INTO "river_job" VALUES(8,X'CC2F876C656173655F6964C72436646265313837322D333237622D343239312D623235322D393562663339633661333032',0,NULL,NULL,'2026-12-23 01:46:52.068',NULL,NULL,'lease_expire',25,X'0C',1,'default','scheduled','2026-12-23 02:01:52.066',X'0B',NULL,NULL);
INSERT INTO "river_job" VALUES(9,X'CC2F876C656173655F6964C72461616331633430662D306430642D346633372D393062662D626363353538653132363239',0,NULL,NULL,'2026-12-23 01:46:52.093',NULL,NULL,'lease_expire',25,X'0C',1,'default','scheduled','2026-12-23 02:46:52.084',X'0B',NULL,NULL);
INSERT INTO "river_job" VALUES(10,X'CC2F876C656173655F6964C72436646265313837322D333237622D343239312D623235322D393562663339633661333032',0,NULL,NULL,'2026-12-23 01:46:52.914',NULL,NULL,'lease_revoke',25,X'0C',1,'default','available','2026-12-23 01:46:55.903',X'0B',NULL,NULL);
CREATE TABLE river_leader (
    elected_at timestamp NOT NULL,
    expires_at timestamp NOT NULL,
    leader_id text NOT NULL,
    name text PRIMARY KEY NOT NULL DEFAULT 'default' CHECK (name = 'default'),
    CONSTRAINT name_length CHECK (length(name) > 0 AND length(name) < 128),
    CONSTRAINT leader_id_length CHECK (length(leader_id) > 0 AND length(leader_id) < 128)
);
CREATE TABLE river_migration (
    line text NOT NULL,
    version integer NOT NULL,
    created_at timestamp NOT NULL DEFAULT CURRENT_TIMESTAMP,
    CONSTRAINT line_length CHECK (length(line) > 0 AND length(line) < 128),
    CONSTRAINT version_gte_1 CHECK (version >= 1),
    PRIMARY KEY (line, version)
);
INSERT INTO "river_migration" VALUES('main',1,'2026-12-23 01:46:49');
INSERT INTO "river_migration" VALUES('main',2,'2026-12-23 01:46:49');
INSERT INTO "river_migration" VALUES('main',3,'2026-12-23 01:46:49');
INSERT INTO "river_migration" VALUES('main',4,'2026-12-23 01:46:49');
INSERT INTO "river_migration" VALUES('main',5,'2026-12-23 01:46:49');
INSERT INTO "river_migration" VALUES('main',6,'2026-12-23 01:46:49');
INSERT INTO "river_migration" VALUES('main',7,'2026-12-23 01:46:50');
INSERT INTO "river_migration" VALUES('main',8,'2026-12-23 01:46:50');
CREATE TABLE river_notification (
    id integer PRIMARY KEY AUTOINCREMENT,
    created_at timestamp NOT NULL DEFAULT (datetime('now', 'subsec')),
    payload text NOT NULL,
    topic text NOT NULL,
    CONSTRAINT topic_length CHECK (length(topic) > 0 AND length(topic) < 128)
);
INSERT INTO "river_notification" VALUES(1,'2026-12-23 01:46:51.325','{"queue": "default"}','river_insert');
CREATE TABLE river_queue (
    name text PRIMARY KEY NOT NULL,
    created_at timestamp NOT NULL DEFAULT CURRENT_TIMESTAMP,
    metadata blob NOT NULL DEFAULT (jsonb('{}')),
    paused_at timestamp,
    updated_at timestamp NOT NULL DEFAULT CURRENT_TIMESTAMP
);
INSERT INTO "river_queue" VALUES('default','2026-12-23 01:46:50.595',X'0C',NULL,'2026-12-23 01:46:52.716');
INSERT INTO "river_queue" VALUES('notify','2026-12-23 01:46:50.670',X'0C',NULL,'2026-12-23 01:46:52.718');
CREATE TABLE secrets (
    id           text PRIMARY KEY,
    vault_id     text NOT NULL REFERENCES vaults (id) ON DELETE CASCADE,
    path         text NOT NULL,
    type         text NOT NULL,
    version      integer NOT NULL,
    sealed_value blob NOT NULL,
    metadata     text NOT NULL,
    created_by   text NOT NULL,
    created_at   datetime NOT NULL,
    UNIQUE (vault_id, path)
);
INSERT INTO "secrets" VALUES('26de6cc2-a0ae-470e-82f6-96dfe9f8feb6','cb2ddcdb-791f-475b-aa8e-9336ccabdd1a','exchange/token','generic',1,X'01C1D135432EFC4DB1256F9F0983E6D7AB5A291ED9021BE3350CD2049A145E3959FA3FD5C4DE8E980806DA5843','{"team": "trading"}','25768802-7907-497c-8a9d-6063908eec3d','2026-12-23 01:46:51.371977+00:00');
CREATE TABLE stray_keys (
    id           text PRIMARY KEY,
    org_id       text NOT NULL,
    wallet_id    text NOT NULL,
    bankr_key_id text NOT NULL,
    status       text NOT NULL,
    last_error   text NOT NULL,
    announced    boolean NOT NULL,
    created_at   datetime NOT NULL,
    UNIQUE (org_id, wallet_id, bankr_key_id)
);
INSERT INTO "stray_keys" VALUES('ab3dd5a0-8afa-43de-b353-aee8ae0cc140','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','wlt_sandbox','2ad059a72a81','suspect','',0,'2026-12-23 01:46:52.781555+00:00');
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
INSERT INTO "usage_hours" VALUES('bfb04d13-00e1-40bf-922f-031b62bc2b61','2026-12-23 01:00:00+00:00','aac1c40f-0d0d-4f37-90bf-bcc558e12629','sandbox','lease',2,0,24,10,0,27);
CREATE TABLE users (
    id            text PRIMARY KEY,
    org_id        text NOT NULL REFERENCES organizations (id),
    email         text NOT NULL UNIQUE,
    display_name  text NOT NULL,
    role          text NOT NULL,
    password_hash text NOT NULL,
    generation    integer NOT NULL,
    created_at    datetime NOT NULL
);
INSERT INTO "users" VALUES('25768802-7907-497c-8a9d-6063908eec3d','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','owner@example.com','owner','owner','$argon2id$v=19$m=19456,t=2,p=1$ZPb4d5WoBDjoYIE3q/FMDQ$cHrb5VW7KyFPK87Ou6E+w5qjNW5SjgHIoH1RyA8DAzM',0,'2026-12-23 01:46:50.157051+00:00');
CREATE TABLE vaults (
    id          text PRIMARY KEY,
    org_id      text NOT NULL REFERENCES organizations (id),
    name        text NOT NULL,
    description text NOT NULL,
    created_by  text NOT NULL,
    created_at  datetime NOT NULL,
    UNIQUE (org_id, name)
);
INSERT INTO "vaults" VALUES('b36458f0-43ca-4afd-845b-9964fa7605d1','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','__agent-keys','Leased Bankr keys. A policy here decides which agents may lease.','25768802-7907-497c-8a9d-6063908eec3d','2026-12-23 01:46:50.565549+00:00');
INSERT INTO "vaults" VALUES('cb2ddcdb-791f-475b-aa8e-9336ccabdd1a','01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','production','Zoë''s keys','25768802-7907-497c-8a9d-6063908eec3d','2026-12-23 01:46:51.359634+00:00');
CREATE TABLE wallets (
    org_id      text NOT NULL,
    wallet_id   text NOT NULL,
    due_at      datetime NOT NULL,
    doubt_until datetime,
    PRIMARY KEY (org_id, wallet_id)
);
INSERT INTO "wallets" VALUES('01d6fc9b-6368-4c9a-8b1d-0db7adb1902d','wlt_sandbox','2026-12-23 01:47:12.813645+00:00',NULL);
CREATE INDEX users_org ON users (org_id);
CREATE INDEX api_keys_user ON api_keys (user_id);
CREATE INDEX agents_name ON agents (org_id, folded_name);
CREATE INDEX audit_org ON audit_events (org_id, created_at);
CREATE INDEX audit_action ON audit_events (org_id, action, created_at);
CREATE INDEX audit_actor ON audit_events (actor_id, created_at);
CREATE INDEX audit_resource ON audit_events (resource_id);
CREATE INDEX audit_agent ON audit_events (agent_id, created_at);
CREATE INDEX policies_principal ON policies (principal_id);
CREATE INDEX policies_vault ON policies (vault_id, created_at);
CREATE INDEX policies_grant_end ON policies (expires_at) WHERE approval_id IS NOT NULL;
CREATE INDEX leases_agent ON leases (agent_id, created_at);
CREATE INDEX leases_org ON leases (org_id, created_at);
CREATE INDEX leases_key ON leases (bankr_key_id) WHERE bankr_key_id <> '';
CREATE UNIQUE INDEX leases_idempotency ON leases (agent_id, taken_by_id, idempotency_key) WHERE idempotency_key IS NOT NULL;
CREATE INDEX leases_due ON leases (status, due_at) WHERE due_at IS NOT NULL;
CREATE INDEX leases_open_agent ON leases (agent_id) WHERE due_at IS NOT NULL;
CREATE INDEX leases_open_wallet ON leases (wallet_id) WHERE due_at IS NOT NULL;
CREATE INDEX wallets_due ON wallets (due_at);
CREATE INDEX wallets_doubted ON wallets (due_at) WHERE doubt_until IS NOT NULL;
CREATE INDEX stray_keys_status ON stray_keys (status);
CREATE INDEX approvals_org ON approvals (org_id, status, created_at);
CREATE INDEX approvals_agent ON approvals (agent_id, created_at);
CREATE INDEX approvals_due ON approvals (status, expires_at);
CREATE INDEX usage_lease ON usage_hours (lease_id);
CREATE INDEX usage_hour ON usage_hours (hour);
CREATE INDEX river_notification_created_at_idx ON river_notification (created_at);
CREATE INDEX river_notification_topic_id_idx ON river_notification (topic, id);
CREATE INDEX river_job_kind ON river_job (kind);
CREATE INDEX river_job_state_and_finalized_at_index ON river_job (state, finalized_at) WHERE finalized_at IS NOT NULL;
CREATE INDEX river_job_prioritized_fetching_index ON river_job (state, queue, priority, scheduled_at, id);
CREATE UNIQUE INDEX river_job_unique_idx ON river_job (unique_key)
    WHERE unique_key IS NOT NULL
        AND unique_states IS NOT NULL
        AND CASE state
            WHEN 'available' THEN unique_states & (1 << 0)
            WHEN 'cancelled' THEN unique_states & (1 << 1)
            WHEN 'completed' THEN unique_states & (1 << 2)
            WHEN 'discarded' THEN unique_states & (1 << 3)
            WHEN 'pending'   THEN unique_states & (1 << 4)
            WHEN 'retryable' THEN unique_states & (1 << 5)
            WHEN 'running'   THEN unique_states & (1 << 6)
            WHEN 'scheduled' THEN unique_states & (1 << 7)
            ELSE 0
        END >= 1;
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('goose_db_version',6);
INSERT INTO "sqlite_sequence" VALUES('river_job',10);
INSERT INTO "sqlite_sequence" VALUES('river_notification',1);
COMMIT;
