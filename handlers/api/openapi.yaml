openapi: 3.0.3
info:
  title: Keyvend
  version: "1"
  description: >-
    Lends AI agents short-lived Bankr API keys. An empty body counts as {}. Unknown fields are ignored,
    except those that would restrict access and are not enforced, which get 400. Whatever belongs to
    another organisation is 404. An action that needs a confirmation gets 403 with confirm_with; send it
    again with the header X-Auth-Confirm. Under protect_funds, that is whatever widens what can move.
  license: {name: MIT}
security: [{bearer: []}]
tags: [{name: sign-in}, {name: organisation}, {name: operator}, {name: agents}, {name: leases}, {name: spend}, {name: vaults}, {name: approvals}, {name: payments}, {name: notices}, {name: shroud}, {name: nodes}, {name: service}]

x-shared:
  - &problem {$ref: "#/components/responses/Problem"}
  - &empty {"204": {description: Done.}, default: *problem}
  - &limit {$ref: "#/components/parameters/limit"}
  - &offset {$ref: "#/components/parameters/offset"}
  - &text {type: string}
  - &flag {type: boolean}
  - &count {type: integer, format: int64}
  - &usd {type: number, minimum: 0, description: US dollars.}
  - &maybeUSD {type: number, minimum: 0, nullable: true}
  - &budget {type: number, minimum: 0, maximum: 1000000, nullable: true, description: "US dollars; 0 or null is no limit."}
  - &days {name: days, in: query, schema: {type: integer, minimum: 1, maximum: 90, default: 30}}
  - &id {type: string, format: uuid}
  - &maybeID {type: string, format: uuid, nullable: true}
  - &time {type: string, format: date-time}
  - &maybeTime {type: string, format: date-time, nullable: true}
  - &texts {type: array, items: *text}
  - &role {type: string, enum: [owner, admin, member, viewer]}
  - &permissions {type: array, minItems: 1, items: {type: string, enum: [read, write, delete]}}
  - &ttl {type: integer, minimum: 1, maximum: 86400, description: "Seconds from now. Left out: 900 for an agent, BANKR_DEFAULT_LEASE_TTL_SECS for a person."}
  - &leaseStatus {type: string, enum: [pending, active, revoking, revoked, failed]}
  - &approvalStatus {type: string, enum: [pending, approved, rejected, expired, cancelled]}
  - &agent {name: agent, in: path, required: true, schema: *text, description: "The agent's id; an agent may write me."}
  - &lease {name: lease, in: path, required: true, schema: *text, description: "The lease's id. Under an agent, a unique prefix of 8 characters or more will do."}
  - &vault {name: vault, in: path, required: true, schema: *id}
  - &approval {name: approval, in: path, required: true, schema: *id}
  - &suspect {name: suspect, in: path, required: true, schema: *id}
  - &installation {name: installation, in: path, required: true, schema: *text, description: The 12 hex digits after kv- in the names of its keys.}
  - &reason {content: {application/json: {schema: {type: object, properties: {reason: *text}}}}}
  - &token {"200": {$ref: "#/components/responses/Token"}, default: *problem}
  - &oneAgent {"200": {$ref: "#/components/responses/Agent"}, default: *problem}
  - &oneMember {"200": {$ref: "#/components/responses/Member"}, default: *problem}
  - &oneApproval {"200": {$ref: "#/components/responses/Approval"}, default: *problem}
  - &oneSuspect {"200": {$ref: "#/components/responses/Suspect"}, default: *problem}
  - &leases {"200": {$ref: "#/components/responses/Leases"}, default: *problem}
  - &revoked {"200": {$ref: "#/components/responses/Revoked"}, default: *problem}
  - &bankrConfig {"200": {$ref: "#/components/responses/BankrConfig"}, default: *problem}
  - &decision {content: {application/json: {schema: {$ref: "#/components/schemas/Decision"}}}}
  - &confirm {name: X-Auth-Confirm, in: header, schema: *text, description: "The person's password; or once they have a second factor, an app's code or a recovery code, which works once."}
  - &code {content: {application/json: {schema: {type: object, properties: {code: *text}}}}}
  - &recoveryCodes {"200": {description: "They are shown this once, and the earlier ones have ended.", content: {application/json: {schema: {type: object, required: [recovery_codes], properties: {recovery_codes: *texts}}}}}, default: *problem}
  - &security {"200": {description: The settings., content: {application/json: {schema: {$ref: "#/components/schemas/Security"}}}}, default: *problem}
  - &confirmWith {type: string, enum: [password, code, recovery_code]}
  - &ok {"200": {description: Yes., content: {text/plain: {schema: *text}}}, default: *problem}
  - &proxied
    tags: [shroud]
    security: [{bearer: []}, {shroudKey: []}, {anthropicKey: []}]
    parameters:
      - {name: X-Shroud-Provider, in: header, schema: *text, description: "bankr, which is the default."}
      - {name: X-Shroud-Api-Key, in: header, schema: *text, description: "The caller's own Bankr key, used if there is no lease and no key in a vault."}
      - {name: X-Shroud-Model, in: header, schema: *text, description: "The model, where the body names none."}
    responses:
      default:
        description: Bankr's own answer, or Shroud's error in the shape of the route's SDK.
        headers:
          X-Shroud-Key-Source: {schema: {type: string, enum: [lease, vault, header]}}
          X-Shroud-Lease-Id: {schema: *id}
  - &access {type: string, enum: [none, read, approve, full], description: "How far the agent may use Bankr's Agent and Wallet APIs through Shroud. Changing it ends its writable leases."}
  - &outcome {type: string, enum: [succeeded, failed, not_sent, unknown], description: "What became of an approved write, once it was used."}
  - &underWay {<<: *flag, description: The outcome is unknown only because Bankr is still working on it.}
  - &cause {<<: *text, description: "The reason that Bankr gave, or a remark of Keyvend's."}
  - &sentBy {<<: *text, description: "The person whose proxy token sent it, if one did."}
  - &chain {<<: *text, description: "Bankr's name for a chain, such as base or mainnet; or the id of one that Bankr does not list."}
  - &from {name: from, in: query, schema: *text, description: "A date or an RFC 3339 time, inclusive."}
  - &to {name: to, in: query, schema: *text, description: "A date or an RFC 3339 time, inclusive."}
  - &paymentOutcome {type: string, enum: [under_way, succeeded, failed, not_sent, unknown]}
  - &paymentsOfAgent {name: agent_id, in: query, schema: *id}
  - &paymentsWithOutcome {name: outcome, in: query, schema: *paymentOutcome}
  - &paymentsWithText {name: search, in: query, schema: *text, description: "The id of a payment, an approval or a spending rule, or part of an effect's text, a hash or a wallet's id."}
  - &job {name: job, in: path, required: true, schema: {type: string, pattern: "^[A-Za-z0-9_-]{1,128}$"}}
  - &relayed
    tags: [shroud]
    security: [{anthropicKey: []}, {bearer: []}, {shroudKey: []}]
    responses:
      default:
        description: >-
          Bankr's own answer, or Shroud's error as {error, message}. At the access approve, a write that no rule or person has allowed
          gets 403 with the error approval_required and an approval_id. One that waited for the decision gets 403 with
          approval_rejected if a person said no, or 409 if another call has sent it.
        headers:
          X-Shroud-Key-Source: {schema: {type: string, enum: [lease]}}
          X-Shroud-Lease-Id: {schema: *id}
  - &prefer {name: Prefer, in: header, schema: *text, example: wait=120, description: "How many seconds the call stays open while a person decides, up to 600. It goes before the agent's approval_wait_seconds."}
  - &linked
    tags: [nodes]
    security: []
    requestBody: {content: {application/octet-stream: {schema: {type: string, format: binary}}}}
    responses: {"200": {description: "The answer, sealed under the session's key."}, default: *problem}
  - &shroudSettings {"200": {description: The rule., content: {application/json: {schema: {$ref: "#/components/schemas/ShroudSettings"}}}}, default: *problem}
  - &anyObject {content: {application/json: {schema: {type: object}}}}

paths:
  /v1/health:
    get:
      {tags: [service], operationId: health, security: [], summary: "Degraded while this server is not ready, a key at Bankr needs a person, the disk is low, or background work fails",
       responses: {"200": {description: The state., content: {application/json: {schema: {type: object, required: [status, version], properties: {status: {type: string, enum: [healthy, degraded]}, version: *text}}}}}, default: *problem}}
  /livez:
    get: {tags: [service], operationId: live, security: [], summary: Whether the process runs, responses: *ok}
  /readyz:
    get: {tags: [service], operationId: ready, security: [], summary: "Whether the database answers and has room, and this server knows its schema and holds its keys", responses: *ok}
  /openapi.json:
    get: {tags: [service], operationId: openAPI, security: [], summary: This document, responses: {"200": {description: OpenAPI 3., <<: *anyObject}, default: *problem}}
  /mcp:
    post: {tags: [service], operationId: mcp, summary: "MCP over streamable HTTP, with an agent's key or token", requestBody: *anyObject, responses: {default: {description: A JSON-RPC message.}}}

  /v1/auth/token:
    post:
      {tags: [sign-in], operationId: signIn, security: [], summary: Sign in with a password,
       responses: {"200": {description: "The token; or for a person with a second factor, the mfa_token for /v1/auth/mfa/verify.", content: {application/json: {schema: {oneOf: [
         {$ref: "#/components/schemas/Token"}, {type: object, required: [mfa_required, mfa_token], properties: {mfa_required: *flag, mfa_token: *text}}]}}}}, default: *problem},
       requestBody: {content: {application/json: {schema: {type: object, required: [email, password], properties: {email: *text, password: *text}}}}}}
    delete: {tags: [sign-in], operationId: signOut, summary: End this token, responses: *empty}
  /v1/auth/signup:
    post:
      {tags: [sign-in], operationId: signUp, security: [], summary: "Make an organisation, where sign-up is open", responses: *token,
       requestBody: {content: {application/json: {schema: {type: object, required: [email, password], properties: {email: *text, password: *text, display_name: *text, protect_funds: *flag}}}}}}
  /v1/auth/api-key-token:
    post:
      {tags: [sign-in], operationId: exchangeAPIKey, security: [], summary: Exchange a person's 1ck_ key, responses: *token,
       requestBody: {content: {application/json: {schema: {type: object, required: [api_key], properties: {api_key: *text}}}}}}
  /v1/auth/agent-token:
    post:
      tags: [sign-in]
      operationId: exchangeAgentKey
      security: []
      summary: Exchange an agent's ocv_ key for a token scoped to its present policies
      requestBody: {content: {application/json: {schema: {type: object, required: [api_key], properties: {api_key: *text, agent_id: *id}}}}}
      responses:
        "200":
          description: The token.
          content:
            application/json:
              schema:
                allOf:
                  - $ref: "#/components/schemas/Token"
                  - {type: object, required: [agent_id, vault_ids, entitlements], properties: {agent_id: *id, vault_ids: *texts, entitlements: {type: object, required: [intents_api], properties: {intents_api: *flag}}}}
        default: *problem
  /v1/auth/device/code:
    post:
      tags: [sign-in]
      operationId: startDeviceLogin
      security: []
      summary: Start a login that a person confirms in the dashboard
      requestBody: {content: {application/json: {schema: {type: object, required: [client_id], properties: {client_id: *text}}}}}
      responses:
        "200":
          description: The codes.
          content: {application/json: {schema: {type: object, required: [device_code, user_code, verification_uri, expires_in, interval],
            properties: {device_code: *text, user_code: *text, verification_uri: *text, verification_uri_complete: *text, expires_in: *count, interval: *count}}}}
        default: *problem
  /v1/auth/device/token:
    post:
      tags: [sign-in]
      operationId: pollDeviceLogin
      security: []
      summary: Collect a device login's token, once
      requestBody: {content: {application/json: {schema: {type: object, required: [device_code], properties: {device_code: *text}}}}}
      responses:
        "200":
          description: The token, or why there is none.
          content: {application/json: {schema: {oneOf: [{$ref: "#/components/schemas/Token"},
            {type: object, required: [error], properties: {error: {type: string, enum: [authorization_pending, expired_token, access_denied]}}}]}}}
        default: *problem
  /v1/auth/mfa/verify:
    post:
      {tags: [sign-in], operationId: finishSignIn, security: [], summary: Finish a sign-in with an app's code or a recovery code, responses: *token,
       requestBody: {content: {application/json: {schema: {type: object, required: [code, mfa_token], properties: {code: *text, mfa_token: *text}}}}}}
  /v1/auth/mfa/status:
    get:
      {tags: [sign-in], operationId: factorStatus, summary: Whether the calling person has a second factor,
       responses: {"200": {description: The answer., content: {application/json: {schema: {type: object, required: [enabled], properties: {enabled: *flag}}}}}, default: *problem}}
  /v1/auth/mfa/setup:
    post:
      {tags: [sign-in], operationId: beginApp, summary: "Start adding an authenticator app, with a confirmation", parameters: [*confirm],
       responses: {"200": {description: What to give the app., content: {application/json: {schema: {type: object, required: [otpauth_uri, secret], properties: {otpauth_uri: *text, secret: *text}}}}}, default: *problem}}
  /v1/auth/mfa/verify-setup:
    post: {tags: [sign-in], operationId: finishApp, summary: Finish adding the app with its first code, requestBody: *code, responses: *recoveryCodes}
  /v1/auth/mfa:
    delete: {tags: [sign-in], operationId: removeApp, summary: "Remove the authenticator app, with a code in the body or the header", parameters: [*confirm], responses: *empty}
  /v1/auth/factors:
    get:
      {tags: [sign-in], operationId: listFactors, summary: The calling person's second factors,
       responses: {"200": {description: The oldest first., content: {application/json: {schema: {type: object, required: [factors, recovery_codes_left],
         properties: {recovery_codes_left: *count, factors: {type: array, items: {$ref: "#/components/schemas/Factor"}}}}}}}, default: *problem}}
  /v1/auth/factors/{factor}:
    delete: {tags: [sign-in], operationId: removeFactor, summary: "Remove a second factor, with a confirmation", parameters: [{name: factor, in: path, required: true, schema: *id}, *confirm], responses: *empty}
  /v1/auth/recovery-codes:
    post: {tags: [sign-in], operationId: renewRecoveryCodes, summary: "Make new recovery codes, with a confirmation", parameters: [*confirm], responses: *recoveryCodes}
  /v1/auth/sign-out-elsewhere:
    post: {tags: [sign-in], operationId: signOutElsewhere, summary: "End all of the person's tokens, and get a new one", responses: *token}
  /v1/auth/confirmations:
    post:
      tags: [sign-in]
      operationId: confirmList
      summary: Confirm a list of exact requests with one code
      parameters: [*confirm]
      requestBody: {content: {application/json: {schema: {type: object, required: [requests], properties: {
        requests: {<<: *texts, description: "For each, the SHA-256 in hex of its method, a space, its path and query, a line feed, and its body."}}}}}}
      responses:
        "200":
          description: For each request in order, a value for X-Auth-Confirm that works once.
          content: {application/json: {schema: {type: object, required: [confirmations, expires_in], properties: {confirmations: *texts, expires_in: *count}}}}
        default: *problem
  /v1/org/security:
    get: {tags: [organisation], operationId: getSecurity, summary: "What the organisation asks of its people, for owners", responses: *security}
    put:
      {tags: [organisation], operationId: setSecurity, summary: "Change the settings that are sent; turning one off takes a confirmation", parameters: [*confirm], responses: *security,
       requestBody: {content: {application/json: {schema: {type: object, properties: {protect_funds: *flag, require_second_factor: *flag, require_sso: *flag}}}}}}
  /v1/org/invitations:
    post:
      {tags: [organisation], operationId: invite, summary: "Make a link with which one person can join, by default as a viewer", parameters: [*confirm],
       requestBody: {content: {application/json: {schema: {type: object, properties: {role: *role, label: *text}}}}},
       responses: {"201": {description: Its url is shown this once., content: {application/json: {schema: {$ref: "#/components/schemas/Invitation"}}}}, default: *problem}}
    get:
      {tags: [organisation], operationId: listInvitations, summary: The open invitations,
       responses: {"200": {description: The oldest first., content: {application/json: {schema: {type: object, required: [invitations],
         properties: {invitations: {type: array, items: {$ref: "#/components/schemas/Invitation"}}}}}}}, default: *problem}}
  /v1/org/invitations/{invitation}:
    delete: {tags: [organisation], operationId: withdrawInvitation, summary: Make an invitation's link stop working, parameters: [{name: invitation, in: path, required: true, schema: *id}], responses: *empty}
  /v1/org/members/{member}/password-reset:
    post:
      {tags: [organisation], operationId: resetPassword, summary: "As an owner, make a link that resets a colleague's password and keeps their factors",
       parameters: [{name: member, in: path, required: true, schema: *id}, *confirm],
       responses: {"201": {description: It is shown this once., content: {application/json: {schema: {type: object, required: [url, email, expires_at], properties: {url: *text, email: *text, expires_at: *time}}}}}, default: *problem}}
  /v1/auth/me:
    get: {tags: [sign-in], operationId: me, summary: The calling person, responses: *oneMember}
  /v1/auth/api-keys:
    post:
      tags: [sign-in]
      operationId: createAPIKey
      summary: Make a personal API key, shown this once
      requestBody: {content: {application/json: {schema: {type: object, required: [name], properties: {name: *text, expires_at: *maybeTime}}}}}
      responses:
        "201": {description: The key., content: {application/json: {schema: {type: object, required: [key, api_key], properties: {key: {$ref: "#/components/schemas/APIKey"}, api_key: *text}}}}}
        default: *problem
    get:
      {tags: [sign-in], operationId: listAPIKeys, summary: Your API keys, parameters: [*limit, *offset],
       responses: {"200": {description: A page., content: {application/json: {schema: {type: object, required: [keys], properties: {has_more: *flag, keys: {type: array, items: {$ref: "#/components/schemas/APIKey"}}}}}}}, default: *problem}}
  /v1/auth/api-keys/{key}:
    parameters: [{name: key, in: path, required: true, schema: *id}]
    delete: {tags: [sign-in], operationId: deleteAPIKey, summary: End an API key and its tokens, responses: *empty}

  /v1/org/members:
    get:
      {tags: [organisation], operationId: listMembers, summary: The organisation's people, parameters: [*limit, *offset],
       responses: {"200": {description: A page., content: {application/json: {schema: {type: object, required: [members], properties: {has_more: *flag, members: {type: array, items: {$ref: "#/components/schemas/Member"}}}}}}}, default: *problem}}
  /v1/org/members/{member}:
    parameters: [{name: member, in: path, required: true, schema: *id}]
    patch:
      {tags: [organisation], operationId: setRole, summary: Change a person's role, responses: *oneMember,
       requestBody: {content: {application/json: {schema: {type: object, required: [role], properties: {role: *role}}}}}}
    delete: {tags: [organisation], operationId: removeMember, summary: Remove a person and revoke the leases that they took, responses: *empty}
  /v1/org/bankr-config:
    get: {tags: [organisation], operationId: getBankrConfig, summary: The Bankr settings in force, responses: *bankrConfig}
    put:
      {tags: [organisation], operationId: setBankrConfig, summary: Store the partner key, responses: *bankrConfig,
       requestBody: {content: {application/json: {schema: {type: object, required: [partner_key], properties: {partner_key: *text, default_wallet_id: *text}}}}}}
    delete: {tags: [organisation], operationId: removeBankrConfig, summary: Remove the partner key; its leases are still revoked, responses: *empty}
  /v1/org/agent-keys-vault:
    get:
      {tags: [organisation], operationId: agentKeysVault, summary: The vault whose policies decide who may lease,
       responses: {"200": {description: Its id., content: {application/json: {schema: {type: object, required: [vault_id], properties: {vault_id: *id}}}}}, default: *problem}}
  /v1/org/status:
    get:
      {tags: [organisation], operationId: status, summary: "Whether it is paused, what it spends, and what needs a person",
       responses: {"200": {description: The status., content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}, default: *problem}}
  /v1/org/status/dismiss:
    post:
      {tags: [organisation], operationId: dismiss, summary: "Take an item off the status until its event happens again; admins may", responses: *empty,
       requestBody: {required: true, content: {application/json: {schema: {type: object, required: [id], properties: {id: *text}}}}}}
  /v1/org/pause:
    post:
      {tags: [organisation], operationId: pause, summary: "End every lease, cut every call, and refuse both until resumed; any member may", requestBody: *reason,
       responses: &pauseState {"200": {description: How the switch stands., content: {application/json: {schema: {$ref: "#/components/schemas/PauseState"}}}}, default: *problem}}
  /v1/org/resume:
    post: {tags: [organisation], operationId: resume, summary: End a pause; admins may, responses: *pauseState}
  /v1/audit/events:
    get:
      tags: [organisation]
      operationId: listAuditEvents
      summary: "The audit log, newest first; with after, oldest first"
      parameters:
        - {name: after, in: query, schema: *text, description: "An event's cursor or a page's next_cursor. 0 or nothing is the start of the log. No event is skipped or repeated."}
        - &auditAction {name: action, in: query, schema: *text, description: "Whole, or a prefix such as bankr_key or agent.de*."}
        - &auditActor {name: actor_id, in: query, schema: *text, description: "An id, its first 4 characters or more, or a name."}
        - &auditResource {name: resource_id, in: query, schema: *text, description: Likewise.}
        - &auditAgent {name: agent_id, in: query, schema: *text, description: "The agent concerned, whoever acted."}
        - *from
        - *to
        - *limit
        - *offset
      responses:
        "200": {description: A page; count is its length., content: {application/json: {schema: {type: object, required: [events, count, next_cursor],
          properties: {has_more: *flag, count: *count, next_cursor: {<<: *text, description: The after of the next request.}, events: {type: array, items: {$ref: "#/components/schemas/AuditEvent"}}}}}}}
        default: *problem
  /v1/audit/export:
    get:
      {tags: [organisation], operationId: exportAuditEvents, summary: "Every matching event, newest first, as CSV or as lines of JSON",
       parameters: [{name: format, in: query, schema: {type: string, enum: [csv, jsonl], default: csv}}, *auditAction, *auditActor, *auditResource, *auditAgent, *from, *to],
       responses: {"200": {description: "The file. If reading fails halfway, the transfer breaks.", content: {text/csv: {schema: *text}, application/x-ndjson: {}}}, default: *problem}}

  /v1/orgs:
    post:
      {tags: [operator], operationId: createOrg, summary: "Make an organisation, and an invitation for its first owner",
       requestBody: {content: {application/json: {schema: {type: object, required: [name], properties: {name: *text}}}}},
       responses: &invitedOrg {"201": {description: "The organisation, and the link this once.", content: {application/json: {schema: {type: object, required: [org, invitation_url, invitation_expires_at],
         properties: {org: {$ref: "#/components/schemas/Org"}, invitation_url: *text, invitation_expires_at: *time}}}}}, default: *problem}}
    get:
      {tags: [operator], operationId: listOrgs, summary: "Every organisation, with its spend and its live keys", parameters: [*limit, *offset],
       responses: {"200": {description: A page., content: {application/json: {schema: {type: object, required: [orgs], properties: {has_more: *flag, orgs: {type: array, items: {$ref: "#/components/schemas/Org"}}}}}}}, default: *problem}}
  /v1/orgs/{org}:
    parameters: [&org {name: org, in: path, required: true, schema: *id}]
    get:
      {tags: [operator], operationId: getOrg, summary: One organisation,
       responses: &oneOrg {"200": {description: The organisation., content: {application/json: {schema: {$ref: "#/components/schemas/Org"}}}}, default: *problem}}
  /v1/orgs/{org}/invitation:
    parameters: [*org]
    post: {tags: [operator], operationId: inviteOrgOwner, summary: "Replace the invitation, while nobody has joined", responses: *invitedOrg}
  /v1/orgs/{org}/suspend:
    parameters: [*org]
    post:
      {tags: [operator], operationId: suspendOrg, summary: Pause an organisation so that its admins cannot resume it, responses: *oneOrg,
       requestBody: {content: {application/json: {schema: {type: object, properties: {reason: *text}}}}}}
  /v1/orgs/{org}/resume:
    parameters: [*org]
    post: {tags: [operator], operationId: resumeOrg, summary: Lift a suspension; a pause of its own stays, responses: *oneOrg}
  /v1/orgs/{org}/wallets:
    parameters: [*org]
    post:
      {tags: [operator], operationId: lendNewWallet, summary: "Have Bankr make a wallet, and lend it", responses: *oneOrg,
       requestBody: {content: {application/json: {schema: {type: object, properties: {wallet_id: {<<: *text, description: "Lends this one, and makes none."}}}}}}}
  /v1/orgs/{org}/wallets/{wallet}:
    parameters: [*org, {name: wallet, in: path, required: true, schema: *text}]
    put: {tags: [operator], operationId: lendWallet, summary: "Let an organisation, and nobody else, lease from one of the operator's wallets", responses: *oneOrg}
    delete: {tags: [operator], operationId: takeWalletBack, summary: "Take a wallet back, and end its leases", responses: *oneOrg}

  /v1/agents:
    post:
      tags: [agents]
      operationId: createAgent
      summary: Make an agent, by default with no access; name is required
      parameters: [&idempotencyKey {name: Idempotency-Key, in: header, schema: {type: string, maxLength: 255},
        description: "A repeat makes nothing, and returns what the first request made, without any key."}]
      requestBody: {content: {application/json: {schema: {allOf: [{$ref: "#/components/schemas/AgentFields"},
        {type: object, properties: {allow_leasing: {<<: *flag, description: "Also makes the policy that lets it lease, with no end. With auto_lease, it can then call at once."}}}]}}}}
      responses:
        "201": {description: "The agent, and its key this once.", content: {application/json: {schema: {type: object, required: [agent], properties: {agent: {$ref: "#/components/schemas/Agent"}, api_key: *text}}}}}
        default: *problem
    get:
      tags: [agents]
      operationId: listAgents
      summary: Agents, by name
      parameters: [{name: name, in: query, schema: *text, description: A whole name.}, {name: q, in: query, schema: *text, description: "Part of a name, or the start of an id."}, *limit, *offset]
      responses: {"200": {description: A page., content: {application/json: {schema: {type: object, required: [agents], properties: {has_more: *flag, agents: {type: array, items: {$ref: "#/components/schemas/Agent"}}}}}}}, default: *problem}
  /v1/agents/{agent}:
    parameters: [*agent]
    get: {tags: [agents], operationId: getAgent, summary: One agent, responses: *oneAgent}
    patch:
      {tags: [agents], operationId: updateAgent, summary: Change an agent; is_active false revokes its leases, responses: *oneAgent,
       requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/AgentFields"}}}}}
    delete: {tags: [agents], operationId: deleteAgent, summary: Delete an agent and revoke its leases, responses: *empty}
  /v1/agents/{agent}/rotate-key:
    parameters: [*agent]
    post:
      {tags: [agents], operationId: rotateAgentKey, summary: Replace an agent's key and end its tokens,
       responses: {"200": {description: The new key., content: {application/json: {schema: {type: object, required: [api_key], properties: {api_key: *text}}}}}, default: *problem}}
  /v1/agents/{agent}/usage:
    parameters: [*agent]
    get:
      {tags: [agents], operationId: agentUsage, summary: An agent's use of Shroud, parameters: [*days],
       responses: {"200": {description: The sums., content: {application/json: {schema: {$ref: "#/components/schemas/Usage"}}}}, default: *problem}}
  /v1/agents/{agent}/status:
    parameters: [*agent]
    get:
      {tags: [agents], operationId: agentStatus, summary: "Whether an agent can call now, with which key, and if not, why",
       responses: {"200": {description: What Shroud would do., content: {application/json: {schema: {$ref: "#/components/schemas/AgentStatus"}}}}, default: *problem}}
  /v1/agents/{agent}/budget:
    parameters: [*agent]
    get:
      {tags: [spend], operationId: agentBudget, summary: "An agent's spend and limits; it may read its own",
       responses: {"200": {description: What is left., content: {application/json: {schema: {$ref: "#/components/schemas/AgentBudget"}}}}, default: *problem}}
  /v1/agents/{agent}/budget/top-ups:
    parameters: [*agent]
    post:
      {tags: [spend], operationId: topUpAgent, summary: "Add to an agent's daily and monthly budgets, for the present day and month",
       requestBody: &topUp {content: {application/json: {schema: {type: object, required: [amount_usd], properties: {amount_usd: *usd}}}}},
       responses: {"201": {description: What is left now., content: {application/json: {schema: {$ref: "#/components/schemas/AgentBudget"}}}}, default: *problem}}
    delete:
      {tags: [spend], operationId: removeAgentTopUps, summary: "Take back an agent's top-ups of the present day and month",
       responses: {"200": {description: What is left now., content: {application/json: {schema: {$ref: "#/components/schemas/AgentBudget"}}}}, default: *problem}}
  /v1/org/budget/top-ups:
    post:
      {tags: [spend], operationId: topUpOrg, summary: "Add to the organisation's daily and monthly budgets, for the present day and month", requestBody: *topUp,
       responses: {"201": {description: The budgets., content: {application/json: {schema: {$ref: "#/components/schemas/OrgBudget"}}}}, default: *problem}}
    delete:
      {tags: [spend], operationId: removeOrgTopUps, summary: "Take back the organisation's top-ups of the present day and month",
       responses: {"200": {description: The budgets., content: {application/json: {schema: {$ref: "#/components/schemas/OrgBudget"}}}}, default: *problem}}
  /v1/org/budget:
    get:
      {tags: [spend], operationId: orgBudget, summary: The organisation's budgets and spend,
       responses: &orgBudget {"200": {description: The budgets., content: {application/json: {schema: {$ref: "#/components/schemas/OrgBudget"}}}}, default: *problem}}
    put:
      {tags: [spend], operationId: setOrgBudget, summary: "Set the organisation's budgets; one that is left out stays", responses: *orgBudget,
       requestBody: {content: {application/json: {schema: {type: object, properties: {daily_budget_usd: *budget, monthly_budget_usd: *budget}}}}}}
  /v1/org/usage:
    get:
      tags: [spend]
      operationId: orgUsage
      summary: The organisation's spend by day, and this month's by model
      parameters: [*days]
      responses:
        "200":
          description: The sums.
          content: {application/json: {schema: {type: object, required: [days, models_this_month],
            properties: {days: &spends {type: array, items: {$ref: "#/components/schemas/Spend"}}, models_this_month: *spends}}}}
        default: *problem
  /v1/org/prices:
    get:
      {tags: [spend], operationId: listPrices, summary: "The organisation's own prices, then Bankr's", parameters: [*limit, *offset],
       responses: {"200": {description: A page., content: {application/json: {schema: {type: object, required: [prices], properties: {has_more: *flag, prices: {type: array, items: {$ref: "#/components/schemas/Price"}}}}}}}, default: *problem}}
    put:
      {tags: [spend], operationId: setPrice, summary: Price a model that Bankr does not, requestBody: {content: &price {application/json: {schema: {$ref: "#/components/schemas/Price"}}}},
       responses: {"200": {description: The price., content: *price}, default: *problem}}
    delete: {tags: [spend], operationId: removePrice, summary: Drop one of the organisation's own prices, parameters: [{name: model, in: query, required: true, schema: *text}], responses: *empty}
  /v1/org/spend:
    get:
      tags: [spend]
      operationId: getOrgSpend
      summary: Spend by agent, model or day, for any period, as JSON or CSV
      parameters:
        - {name: from, in: query, schema: *text, description: "A day, a month or a year in UTC, inclusive. By default, the first of the month in which the period ends."}
        - {name: to, in: query, schema: *text, description: "Likewise. By default, today."}
        - {name: month, in: query, schema: *text, description: Stands for both from and to.}
        - {name: by, in: query, schema: {type: string, enum: [agent, model, day], default: agent}}
        - {name: format, in: query, schema: {type: string, enum: [json, csv], default: json}}
      responses:
        "200": {description: The rows add up to the total., content: {application/json: {schema: {$ref: "#/components/schemas/SpendReport"}}, text/csv: {schema: *text}}}
        default: *problem
  /v1/shroud/activity:
    get:
      tags: [spend]
      operationId: listActivity
      summary: The call log, newest first; an agent sees its own calls
      parameters:
        - {name: agent_id, in: query, schema: *text}
        - {name: action, in: query, schema: {type: string, enum: [allowed, blocked]}}
        - {name: outcome, in: query, schema: {type: string, enum: [ok, failed]}}
        - {name: model, in: query, schema: *text, description: Part of a name.}
        - {name: from, in: query, schema: *text, description: "A date or a time, inclusive."}
        - {name: to, in: query, schema: *text, description: Likewise.}
        - *limit
        - *offset
      responses:
        "200": {description: A page., content: {application/json: {schema: {type: object, required: [events, total], properties: {total: *count, has_more: *flag, events: {type: array, items: {$ref: "#/components/schemas/CallEvent"}}}}}}}
        default: *problem

  /v1/agents/{agent}/bankr-keys:
    parameters: [*agent]
    get:
      {tags: [leases], operationId: listBankrKeys, summary: "An agent's leases, newest first", responses: *leases,
       parameters: [{name: status, in: query, schema: {type: string, enum: [active, ended, all], default: active}}, *limit, *offset]}
  /v1/agents/{agent}/bankr-keys/lease:
    parameters: [*agent]
    post:
      tags: [leases]
      operationId: leaseBankrKey
      summary: Have a key made; only a person gets to see it
      parameters: [*idempotencyKey]
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                ttl_seconds: *ttl
                wallet_id: *text
                budget_usd: *budget
                with_proxy_token: {<<: *flag, description: "Add a proxy token to the answer, so that one confirmation serves for both."}
                withhold_key: {<<: *flag, description: "Send a person no key, so that the lease counts as shown to nobody."}
                permissions:
                  type: object
                  additionalProperties: false
                  properties: {llm_gateway_enabled: {type: boolean, default: true}, agent_api_enabled: {type: boolean, default: false}, read_only: {type: boolean, default: true},
                    wallet_api_enabled: {type: boolean, default: false, description: "Without read_only it needs an agent whose bankr_api_access is full, or an admin."}}
      responses: {"201": {$ref: "#/components/responses/IssuedLease"}, default: *problem}
  /v1/agents/{agent}/bankr-keys/revoke-all:
    parameters: [*agent]
    post: {tags: [leases], operationId: revokeAllBankrKeys, summary: End an agent's leases and turn off its auto_lease, description: A person's call also suspends its spending rules., responses: *revoked}
  /v1/agents/{agent}/bankr-keys/{lease}:
    parameters: [*agent, *lease]
    delete: {tags: [leases], operationId: revokeBankrKey, summary: End a lease; it may be repeated, responses: *empty}
  /v1/agents/{agent}/bankr-keys/{lease}/renew:
    parameters: [*agent, *lease]
    post:
      {tags: [leases], operationId: renewBankrKey, summary: Move a live lease's end,
       requestBody: {content: {application/json: {schema: {type: object, properties: {ttl_seconds: *ttl}}}}},
       responses: {"200": {$ref: "#/components/responses/IssuedLease"}, default: *problem}}
  /v1/agents/{agent}/bankr-keys/{lease}/proxy-token:
    parameters: [*agent, *lease]
    post:
      {tags: [leases], operationId: proxyToken, summary: "A token that works only at Shroud, with this lease",
       responses: {"200": {description: "The token, and the latest that its lease can end.", content: {application/json: {schema: {type: object, required: [token], properties: {token: *text, renewable_until: *time}}}}}, default: *problem}}
  /v1/org/bankr-keys/revoke-all:
    post: {tags: [leases], operationId: revokeOrgBankrKeys, summary: End every lease and turn off every auto_lease, description: It also suspends every spending rule., responses: *revoked}
  /v1/org/auto-lease/restore:
    post:
      {tags: [leases], operationId: restoreAutoLease, summary: Turn auto_lease back on for the active agents that lost it when everything was revoked,
       responses: {"200": {description: Those agents., content: {application/json: {schema: {type: object, required: [agent_ids], properties: {agent_ids: *texts}}}}}, default: *problem}}
  /v1/org/auto-lease/keep-off:
    post: {tags: [leases], operationId: keepAutoLeaseOff, summary: Forget which agents those are, responses: *empty}
  /v1/org/bankr-keys/unconfirmed:
    get: {tags: [leases], operationId: listUnconfirmed, summary: Ended leases whose keys Bankr has not confirmed dead, parameters: [*limit, *offset], responses: *leases}
  /v1/org/bankr-keys/unconfirmed/{lease}/retry:
    parameters: [*lease]
    post: {tags: [leases], operationId: retryRevocation, summary: Try Bankr again now whatever wait it has asked for (owner), responses: *empty}
  /v1/org/bankr-keys/unconfirmed/{lease}/settle:
    parameters: [*lease]
    post: {tags: [leases], operationId: settleLease, summary: Declare the key dead and stop retrying (owner), requestBody: *reason, responses: *empty}
  /v1/org/bankr-status:
    get:
      tags: [leases]
      operationId: getBankrStatus
      summary: Bankr's allowance of partner calls, and the wallets whose key list cannot be read
      parameters: [*limit, *offset]
      responses:
        "200":
          description: The allowance, and a page of wallets.
          content:
            application/json:
              schema:
                type: object
                required: [calls_per_minute, allowance_source, learned_at, unreconciled_wallets, has_more]
                properties:
                  calls_per_minute: {type: integer, nullable: true}
                  allowance_source: {type: string, enum: [stated, learned, unknown]}
                  learned_at: *maybeTime
                  has_more: *flag
                  unreconciled_wallets: {type: array, items: {type: object, required: [wallet_id, last_error, failing_since], properties: {wallet_id: *text, last_error: *text, failing_since: *time}}}
        default: *problem
  /v1/org/bankr-wallets/{wallet}:
    parameters: [{name: wallet, in: path, required: true, schema: *text}]
    delete: {tags: [leases], operationId: forgetWallet, summary: "Stop checking a wallet whose key list cannot be read, or end the doubt about a full list (owner)", responses: *empty}
  /v1/org/bankr-keys/suspects:
    get:
      {tags: [leases], operationId: listSuspects, summary: Live keys at Bankr that no lease accounts for, parameters: [*limit, *offset],
       responses: {"200": {description: A page., content: {application/json: {schema: {type: object, required: [suspects], properties: {has_more: *flag, suspects: {type: array, items: {$ref: "#/components/schemas/Suspect"}}}}}}}, default: *problem}}
  /v1/org/bankr-keys/suspects/{suspect}/revoke:
    parameters: [*suspect]
    post: {tags: [leases], operationId: revokeSuspect, summary: Revoke a suspect key (owner), responses: *oneSuspect}
  /v1/org/bankr-keys/suspects/{suspect}/dismiss:
    parameters: [*suspect]
    post: {tags: [leases], operationId: dismissSuspect, summary: Leave a suspect key alone (owner), responses: *oneSuspect}
  /v1/org/bankr-keys/foreign:
    get:
      tags: [leases]
      operationId: listForeignKeys
      summary: Live keys at Bankr that are named as another installation's
      parameters: [*limit, *offset]
      responses:
        "200":
          description: A page.
          content:
            application/json:
              schema:
                type: object
                required: [keys, has_more, expected_installations]
                properties:
                  keys: {type: array, items: {type: object, required: [installation, wallet_id, bankr_key_id, found_at], properties: {installation: *text, wallet_id: *text, bankr_key_id: *text, found_at: *time}}}
                  has_more: *flag
                  expected_installations: {<<: *texts, description: Those whose keys are not listed.}
        default: *problem
  /v1/org/bankr-keys/foreign/{installation}/revoke:
    parameters: [*installation]
    post: {tags: [leases], operationId: revokeForeignKeys, summary: "Revoke an installation's listed keys (admin); each is a suspect until Bankr confirms", responses: *revoked}
  /v1/org/expected-installations/{installation}:
    parameters: [*installation]
    put: {tags: [leases], operationId: expectInstallation, summary: Leave an installation's keys alone and unlisted (admin), responses: *empty}
    delete: {tags: [leases], operationId: stopExpectingInstallation, summary: List an installation's keys again (admin), responses: *empty}

  /v1/vaults:
    post:
      {tags: [vaults], operationId: createVault, summary: Make a vault, responses: {"201": {$ref: "#/components/responses/Vault"}, default: *problem},
       requestBody: {content: {application/json: {schema: {type: object, required: [name], properties: {name: *text, description: *text}}}}}}
    get:
      {tags: [vaults], operationId: listVaults, summary: "Vaults; for an agent, those that it may use", parameters: [*limit, *offset],
       responses: {"200": {description: A page., content: {application/json: {schema: {type: object, required: [vaults], properties: {has_more: *flag, vaults: {type: array, items: {$ref: "#/components/schemas/Vault"}}}}}}}, default: *problem}}
  /v1/vaults/{vault}:
    parameters: [*vault]
    get: {tags: [vaults], operationId: getVault, summary: One vault, responses: {"200": {$ref: "#/components/responses/Vault"}, default: *problem}}
    delete: {tags: [vaults], operationId: deleteVault, summary: Delete a vault with its secrets and policies, responses: *empty}
  /v1/vaults/{vault}/secrets:
    parameters: [*vault]
    get:
      {tags: [vaults], operationId: listSecrets, summary: "Secrets, without their values", parameters: [{name: prefix, in: query, schema: *text}, *limit, *offset],
       responses: {"200": {description: A page., content: {application/json: {schema: {type: object, required: [secrets], properties: {has_more: *flag, secrets: {type: array, items: {$ref: "#/components/schemas/Secret"}}}}}}}, default: *problem}}
  /v1/vaults/{vault}/secrets/{path}:
    parameters: [*vault, {name: path, in: path, required: true, schema: *text, description: "With plain slashes or as a%2Fb."}]
    put:
      {tags: [vaults], operationId: putSecret, summary: Store a value, responses: {"201": {$ref: "#/components/responses/Secret"}, default: *problem},
       requestBody: {content: {application/json: {schema: {type: object, required: [value], properties: {value: *text, type: *text, metadata: {type: object}}}}}}}
    get: {tags: [vaults], operationId: getSecret, summary: Read a value, responses: {"200": {$ref: "#/components/responses/Secret"}, default: *problem}}
    delete: {tags: [vaults], operationId: deleteSecret, summary: Delete a secret, responses: *empty}
  /v1/vaults/{vault}/policies:
    parameters: [*vault]
    post:
      {tags: [vaults], operationId: createPolicy, summary: Allow an agent or a person something, parameters: [*idempotencyKey], responses: {"201": {$ref: "#/components/responses/Policy"}, default: *problem},
       requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/PolicySpec"}}}}}
    get:
      {tags: [vaults], operationId: listPolicies, summary: A vault's policies, parameters: [*limit, *offset],
       responses: {"200": {description: A page., content: {application/json: {schema: {type: object, required: [policies], properties: {has_more: *flag, policies: {type: array, items: {$ref: "#/components/schemas/Policy"}}}}}}}, default: *problem}}
  /v1/vaults/{vault}/policies/{policy}:
    parameters: [*vault, {name: policy, in: path, required: true, schema: *id}]
    put:
      {tags: [vaults], operationId: updatePolicy, summary: Change a policy and the leases that rest on it, responses: {"200": {$ref: "#/components/responses/Policy"}, default: *problem},
       requestBody: {content: {application/json: {schema: {type: object, properties: {permissions: *permissions, secret_path_pattern: *text, expires_at: *maybeTime}}}}}}
    delete: {tags: [vaults], operationId: deletePolicy, summary: Remove a policy and revoke the leases that only it allowed, responses: *empty}

  /v1/approvals/request:
    post:
      tags: [approvals]
      operationId: requestApproval
      summary: Ask, as an agent, for a policy for yourself or for a top-up
      requestBody:
        content:
          application/json:
            schema:
              type: object
              description: A policy_change also needs target_type and target_id, and a budget_top_up a reason.
              required: [action, summary]
              properties:
                action: {type: string, enum: [policy_change, budget_top_up]}
                target_type: {type: string, enum: [agent]}
                target_id: *id
                summary: {description: "The policy with its vault_id, or the top-up, as an object or a string of JSON.",
                  anyOf: [{$ref: "#/components/schemas/PolicySpec"}, {$ref: "#/components/schemas/TopUp"}, *text]}
                reason: *text
                risk_tier: {type: integer, maximum: 3}
      responses: {"202": {$ref: "#/components/responses/Approval"}, default: *problem}
  /v1/approvals:
    get:
      {tags: [approvals], operationId: listApprovals, summary: "Requests, newest first, and under a settled status by their decision; for an agent, its own",
       parameters: [{name: status, in: query, schema: *text, description: "A status; denied means rejected, and settled all but pending."}, *limit, *offset],
       responses: &approvals {"200": {description: The requests., content: {application/json: {schema: {type: object, required: [approvals], properties: {has_more: *flag, approvals: {type: array, items: {$ref: "#/components/schemas/Approval"}}}}}}}, default: *problem}}
  /v1/approvals/{approval}:
    parameters: [*approval]
    get: {tags: [approvals], operationId: getApproval, summary: One request, responses: *oneApproval}
  /v1/approvals/{approval}/status:
    parameters: [*approval]
    get:
      {tags: [approvals], operationId: approvalStatus, summary: How a request stands,
       responses: {"200": {description: The status., content: {application/json: {schema: {type: object, required: [status, expires_at], properties: {status: *approvalStatus, expires_at: *time,
         decision_reason: *text, outcome: *outcome, under_way: *underWay, cause: *cause, tx_hash: *text}}}}}, default: *problem}}
  /v1/approvals/{approval}/decide:
    parameters: [*approval]
    post: {tags: [approvals], operationId: decideApproval, summary: Approve or reject; 409 once it is settled, parameters: [*confirm], requestBody: *decision, responses: *oneApproval}
  /v1/approvals/{approval}/approve:
    parameters: [*approval]
    post: {tags: [approvals], operationId: approve, summary: Approve, parameters: [*confirm], requestBody: *decision, responses: *oneApproval}
  /v1/approvals/{approval}/deny:
    parameters: [*approval]
    post: {tags: [approvals], operationId: deny, summary: Reject, requestBody: *reason, responses: *oneApproval}
  /v1/approvals/{approval}/cancel:
    parameters: [*approval]
    post: {tags: [approvals], operationId: cancelApproval, summary: "Withdraw a pending request, or an approved write that has not been sent; by a person, it counts as a rejection", requestBody: *reason, responses: *oneApproval}
  /v1/agents/{agent}/approvals/reject-all:
    parameters: [*agent]
    post: {tags: [approvals], operationId: rejectAllApprovals, summary: Reject each of an agent's pending requests, requestBody: *reason, responses: *approvals}
  /v1/agents/{agent}/approvals/unlock:
    parameters: [*agent]
    post: {tags: [approvals], operationId: unlockApprovals, summary: Let an agent ask again that has asked too often in 24 hours, responses: *empty}

  /v1/org/payments:
    get:
      {tags: [payments], operationId: listPayments, summary: "Each write to a wallet through Shroud, newest first",
       parameters: [*paymentsOfAgent, *paymentsWithOutcome, *paymentsWithText, *from, *to, *limit, *offset],
       responses: {"200": {description: A page., content: {application/json: {schema: {type: object, required: [payments], properties: {has_more: *flag, payments: {type: array, items: {$ref: "#/components/schemas/Payment"}}}}}}}, default: *problem}}
  /v1/org/payments/export:
    get:
      {tags: [payments], operationId: exportPayments, summary: Every matching payment as CSV,
       parameters: [*paymentsOfAgent, *paymentsWithOutcome, *paymentsWithText, *from, *to],
       responses: {"200": {description: "The file. If reading fails halfway, the transfer breaks.", content: {text/csv: {schema: *text}}}, default: *problem}}
  /v1/agents/{agent}/spending-rules:
    parameters: [*agent]
    get:
      {tags: [payments], operationId: listSpendingRules, summary: "What an agent may pay unasked, and what is left of that",
       responses: {"200": {description: "All of them, oldest first.", content: {application/json: {schema: {type: object, required: [rules], properties: {rules: {type: array, items: {$ref: "#/components/schemas/SpendingRule"}}}}}}}, default: *problem}}
    post:
      {tags: [payments], operationId: addSpendingRule, summary: Let an agent at approve pay or swap unasked; takes the admin's password, parameters: [*confirm],
       requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/RuleTerms"}}}},
       responses: {"201": &oneRule {description: The rule., content: {application/json: {schema: {$ref: "#/components/schemas/SpendingRule"}}}}, default: *problem}}
  /v1/agents/{agent}/spending-rules/{rule}:
    parameters: [*agent, &rule {name: rule, in: path, required: true, schema: *text}]
    delete: {tags: [payments], operationId: removeSpendingRule, summary: End a rule, responses: *empty}
  /v1/agents/{agent}/spending-rules/{rule}/confirm:
    parameters: [*agent, *rule]
    post: {tags: [payments], operationId: confirmSpendingRule, summary: Put a suspended rule back in force; takes the admin's password, parameters: [*confirm], responses: {"200": *oneRule, default: *problem}}
  /v1/agents/{agent}/wallet:
    parameters: [*agent]
    get:
      {tags: [payments], operationId: getAgentWallet, summary: "An agent's wallet, as it was last read",
       responses: {"200": &oneWallet {description: The wallet., content: {application/json: {schema: {$ref: "#/components/schemas/AgentWallet"}}}}, default: *problem}}
    post:
      {tags: [payments], operationId: makeAgentWallet, summary: Have Bankr make an empty wallet for an agent; a repeat gets the same one with 200,
       responses: {"201": *oneWallet, "200": *oneWallet, default: *problem}}
  /v1/agents/{agent}/wallet/refresh:
    parameters: [*agent]
    post: {tags: [payments], operationId: refreshAgentWallet, summary: Read the wallet's holdings and LLM credits at Bankr, responses: {"200": *oneWallet, default: *problem}}
  /v1/org/bankr-wallets:
    get:
      {tags: [payments], operationId: listBankrWallets, summary: "The partner's wallets, at most 100 a page, for admins", parameters: [*limit, *offset],
       responses: {"200": {description: A page., content: {application/json: {schema: {type: object, required: [wallets], properties: {has_more: *flag, wallets: {type: array, items: {$ref: "#/components/schemas/BankrWallet"}}}}}}}, default: *problem}}
  /v1/org/known-tokens:
    get:
      {tags: [payments], operationId: listKnownTokens, summary: "The tokens that reviews name by their symbol, those that were added first",
       responses: {"200": {description: All of them., content: {application/json: {schema: {type: object, required: [tokens], properties: {tokens: {type: array, items: {$ref: "#/components/schemas/KnownToken"}}}}}}}, default: *problem}}
    post:
      {tags: [payments], operationId: addKnownToken, summary: Add a token; 409 if its chain has that address or symbol already,
       requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/KnownToken"}}}},
       responses: {"201": {description: The token., content: {application/json: {schema: {$ref: "#/components/schemas/KnownToken"}}}}, default: *problem}}
  /v1/org/known-tokens/{chain}/{address}:
    parameters: [{name: chain, in: path, required: true, schema: *text}, {name: address, in: path, required: true, schema: *text}]
    delete: {tags: [payments], operationId: removeKnownToken, summary: Remove a token that was added, responses: *empty}

  /v1/org/notifications:
    get:
      {tags: [notices], operationId: listDestinations, summary: "Where the organisation's notices go, for admins",
       responses: {"200": {description: All of them., content: {application/json: {schema: {type: object, required: [destinations, events],
         properties: {destinations: {type: array, items: {$ref: "#/components/schemas/Destination"}}, events: {<<: *texts, description: Those that a destination can choose.},
           link_warning: &linkWarning {<<: *text, description: Set if a phone cannot safely open the links in notices.}}}}}}, default: *problem}}
    post:
      {tags: [notices], operationId: addDestination, summary: Add a destination; its URL is never shown again,
       requestBody: {content: {application/json: {schema: {type: object, required: [kind, url], properties: {url: *text, name: *text,
         kind: &destinationKind {type: string, enum: [slack, discord, telegram, ntfy, webhook]}, events: &events {<<: *texts, description: Empty for all of them.}}}}}},
       responses: {"201": &oneDestination {description: The destination., content: {application/json: {schema: {$ref: "#/components/schemas/Destination"}}}}, default: *problem}}
  /v1/org/notifications/{destination}:
    parameters: [&destination {name: destination, in: path, required: true, schema: *text}]
    patch:
      {tags: [notices], operationId: updateDestination, summary: Change a destination's name or events,
       requestBody: {content: {application/json: {schema: {type: object, properties: {name: *text, events: *events}}}}},
       responses: {"200": *oneDestination, default: *problem}}
    delete: {tags: [notices], operationId: removeDestination, summary: Remove a destination, responses: *empty}
  /v1/org/notifications/{destination}/test:
    parameters: [*destination]
    post:
      {tags: [notices], operationId: testDestination, summary: "Send a test notice, and return the receiver's answer",
       responses: {"200": {description: "How it went, also if the receiver refused it.", content: {application/json: {schema: {type: object, required: [delivered, status, answer],
         properties: {delivered: *flag, status: {<<: *count, description: The receiver's. It is 0 if no answer came.}, failure: *text, link_warning: *linkWarning,
           answer: {<<: *text, description: "The start of the receiver's body, without any part of the URL."}}}}}}, default: *problem}}

  /v1/org/shroud-nodes:
    get:
      {tags: [nodes], operationId: listShroudNodes, summary: "The organisation's Shroud nodes, for admins",
       responses: {"200": {description: All of them., content: {application/json: {schema: {type: object, required: [nodes, require_attested, attestation_issuer],
         properties: {require_attested: *flag, attestation_issuer: *text, nodes: {type: array, items: {$ref: "#/components/schemas/ShroudNode"}}}}}}}, default: *problem}}
    post:
      tags: [nodes]
      operationId: registerShroudNode
      summary: Allow a node to join, with evidence or with a join token
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [name]
              properties:
                name: *text
                attestation: {type: string, enum: [confidential_space, none], default: confidential_space}
                image_digests: {<<: *texts, maxItems: 20, description: "sha256: and 64 hex digits each. An attested node needs at least one."}
                gcp_project_id: {<<: *text, description: An attested node needs it.}
                own_address: &ownAddress {<<: *flag, description: "It reaches Bankr from another address than the server, so its calls take nothing of the server's allowance. Absent means false."}
      responses: {"201": {description: "The node; if it is unattested, with its join_token, this once.", content: {application/json: {schema: {$ref: "#/components/schemas/ShroudNode"}}}}, default: *problem}
  /v1/org/shroud-nodes/{node}:
    patch:
      {tags: [nodes], operationId: updateShroudNode, summary: Say whether a node has an address of its own, parameters: [{name: node, in: path, required: true, schema: *id}],
       requestBody: {content: {application/json: {schema: {type: object, required: [own_address], properties: {own_address: *ownAddress}}}}},
       responses: {"200": {description: The node., content: {application/json: {schema: {$ref: "#/components/schemas/ShroudNode"}}}}, default: *problem}}
    delete: {tags: [nodes], operationId: deleteShroudNode, summary: Remove a node and end its sessions, parameters: [{name: node, in: path, required: true, schema: *id}], responses: *empty}
  /v1/org/shroud-settings:
    get: {tags: [nodes], operationId: getShroudSettings, summary: Whether only attested nodes may serve, responses: *shroudSettings}
    put:
      {tags: [nodes], operationId: setShroudSettings, summary: "Require attested nodes, or stop doing so",
       requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/ShroudSettings"}}}}, responses: *shroudSettings}
  /v1/shroud/attestation:
    get:
      {tags: [nodes], operationId: shroudAttestation, security: [], summary: "This Shroud's evidence of what it runs; the server has none",
       parameters: [{name: nonce, in: query, schema: {type: string, minLength: 10, maxLength: 74}, description: "Goes into a new token. Without it, the token may be 10 minutes old."}],
       responses: {"200": {description: "The evidence, or attested false.", content: {application/json: {schema: {$ref: "#/components/schemas/Attestation"}}}}, default: *problem}}
  /v1/shroud/link/nonce:
    post: {tags: [nodes], operationId: linkNonce, security: [], summary: "For keyvend shroud alone: a nonce for one session", responses: {"200": {description: The nonce.}, default: *problem}}
  /v1/shroud/link/session:
    post: {tags: [nodes], operationId: linkSession, security: [], summary: "For keyvend shroud alone: evidence for a session", responses: {"200": {description: "The session, sealed to the node."}, default: *problem}}
  /v1/shroud/link/ask:
    post: {<<: *linked, operationId: linkAsk, summary: "For keyvend shroud alone: an agent's credential for its key"}
  /v1/shroud/link/check:
    post: {<<: *linked, operationId: linkCheck, summary: "For keyvend shroud alone: which open calls to cut"}
  /v1/shroud/link/report:
    post: {<<: *linked, operationId: linkReport, summary: "For keyvend shroud alone: calls that are over"}

  /v1/chat/completions:
    post: {<<: *proxied, operationId: chatCompletions, summary: "OpenAI's format, streamed or not", requestBody: *anyObject}
  /v1/messages:
    post: {<<: *proxied, operationId: messages, summary: "Anthropic's format, streamed or not", requestBody: *anyObject}
  /v1/images/generations:
    post: {<<: *proxied, operationId: images, summary: OpenAI's image format, requestBody: *anyObject}
  /v1/responses:
    post: {<<: *proxied, operationId: responses, security: [], summary: "Always 404, with the way out: Bankr has no such route"}
  /v1/embeddings:
    post: {<<: *proxied, operationId: embeddings, security: [], summary: "Always 404, with the way out: Bankr has no such route"}
  /v1/messages/count_tokens:
    post: {<<: *proxied, operationId: countTokens, security: [], summary: "Always 404, with the way out: Bankr has no such route"}
  /v1/models:
    get: {<<: *proxied, operationId: models, summary: The gateway's models}
  /v1/credits:
    get: {<<: *proxied, operationId: credits, summary: The wallet's credits}
  /v1/usage:
    get: {<<: *proxied, operationId: gatewayUsage, summary: "Bankr's own count for the key; takes ?days="}

  /wallet/me:
    get: {<<: *relayed, operationId: walletMe, summary: The wallet; needs the access read}
  /wallet/portfolio:
    get: {<<: *relayed, operationId: walletPortfolio, summary: "Its balances; needs read; takes ?include=, ?chains= and ?showLowValueTokens="}
  /wallet/swap-quote:
    post: {<<: *relayed, operationId: swapQuote, summary: The price of a swap; needs read, requestBody: *anyObject}
  /agent/prompt:
    post: {<<: *relayed, operationId: agentPrompt, summary: "Start a job of Bankr's agent; needs read, and can trade only at full", requestBody: *anyObject}
  /agent/job/{job}:
    get: {<<: *relayed, operationId: agentJob, summary: How a job stands; needs read, parameters: [*job]}
  /agent/job/{job}/cancel:
    post: {<<: *relayed, operationId: cancelAgentJob, summary: Cancel a job; needs read, parameters: [*job]}
  /wallet/transfer:
    post: {<<: *relayed, operationId: walletTransfer, summary: Send funds; needs approve or full, parameters: [*prefer], requestBody: *anyObject}
  /wallet/swap:
    post: {<<: *relayed, operationId: walletSwap, summary: Swap tokens; needs approve or full, parameters: [*prefer], requestBody: *anyObject}
  /wallet/sign:
    post: {<<: *relayed, operationId: walletSign, summary: Sign; needs approve or full, parameters: [*prefer], requestBody: *anyObject}
  /wallet/submit:
    post: {<<: *relayed, operationId: walletSubmit, summary: Submit a raw transaction; needs approve or full, parameters: [*prefer], requestBody: *anyObject}

components:
  securitySchemes:
    bearer: {type: http, scheme: bearer, description: "A JWT or a person's 1ck_ key. Shroud and MCP take an agent's JWT or ocv_ key."}
    shroudKey: {type: apiKey, in: header, name: X-Shroud-Agent-Key}
    anthropicKey: {type: apiKey, in: header, name: x-api-key}
  parameters:
    limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
    offset: {name: offset, in: query, schema: {type: integer, minimum: 0, default: 0}}
  responses:
    Problem:
      description: The detail gives the cause and the remedy.
      content: {application/problem+json: {schema: {type: object, required: [type, title, status, detail], properties: {type: *text, title: *text, status: *count, detail: {type: string, minLength: 1},
        confirm_with: {<<: *confirmWith, description: What to send in X-Auth-Confirm.}, action: {<<: *text, description: What that would confirm.}}}}}
    Token: {description: The token., content: {application/json: {schema: {$ref: "#/components/schemas/Token"}}}}
    Member: {description: The person., content: {application/json: {schema: {$ref: "#/components/schemas/Member"}}}}
    Agent: {description: The agent., content: {application/json: {schema: {$ref: "#/components/schemas/Agent"}}}}
    Vault: {description: The vault., content: {application/json: {schema: {$ref: "#/components/schemas/Vault"}}}}
    Secret: {description: The secret; only a GET has its value., content: {application/json: {schema: {$ref: "#/components/schemas/Secret"}}}}
    Policy: {description: The policy., content: {application/json: {schema: {$ref: "#/components/schemas/Policy"}}}}
    Approval: {description: The request., content: {application/json: {schema: {$ref: "#/components/schemas/Approval"}}}}
    Suspect: {description: The key., content: {application/json: {schema: {$ref: "#/components/schemas/Suspect"}}}}
    Revoked: {description: How many leases ended., content: {application/json: {schema: {type: object, required: [revoked], properties: {revoked: *count}}}}}
    Leases: {description: A page., content: {application/json: {schema: {type: object, required: [leases], properties: {has_more: *flag, leases: {type: array, items: {$ref: "#/components/schemas/Lease"}}}}}}}
    IssuedLease:
      description: The lease. Only a person gets api_key, and only once.
      content: {application/json: {schema: {type: object, required: [lease_id, wallet_id, expires_at],
        properties: {lease_id: *id, wallet_id: *text, expires_at: *time, status: *leaseStatus, budget_usd: *usd, api_key: *text,
          proxy_token: {type: object, required: [token], properties: {token: *text, renewable_until: *time}}}}}}
    BankrConfig:
      description: The settings, never the key.
      content: {application/json: {schema: {type: object, required: [configured, using_platform_fallback],
        properties: {configured: *flag, using_platform_fallback: *flag, partner_key_prefix: *text, default_wallet_id: *text, updated_at: *maybeTime,
          lent_wallet_ids: {<<: *texts, description: The wallets that the operator lends this organisation.}}}}}
  schemas:
    Token:
      type: object
      required: [access_token, token_type, expires_in]
      properties: {access_token: *text, token_type: {type: string, enum: [Bearer]}, expires_in: *count, email: *text, user_id: *id, org_id: *id}
    Member:
      type: object
      required: [id, email, display_name, role, org_id, created_at]
      properties: {id: *id, email: *text, display_name: *text, role: *role, org_id: *id, created_at: *time,
        confirms_with: {<<: *confirmWith, description: Only for the calling person.}}
    Invitation:
      type: object
      required: [id, role, label, created_by, expires_at, created_at]
      properties: {id: *id, role: *role, label: *text, created_by: *id, expires_at: *time, created_at: *time, url: *text}
    Factor:
      type: object
      required: [id, kind, name, created_at]
      properties: {id: *id, kind: {type: string, enum: [passkey, totp]}, name: *text, last_used_at: *maybeTime, created_at: *time,
        site: {<<: *text, description: The one host name at which a passkey works.}}
    Security:
      type: object
      required: [protect_funds, require_second_factor, require_sso]
      properties: {protect_funds: *flag, require_second_factor: *flag, require_sso: *flag,
        without_factor: {<<: *texts, description: The first 100 emails of the people who have no second factor.},
        without_sso: {<<: *texts, description: "Likewise of those who are not linked to single sign-on, where there is one."}}
    APIKey:
      type: object
      required: [id, name, key_prefix, is_active, created_at]
      properties: {id: *id, name: *text, key_prefix: *text, scopes: *texts, is_active: *flag, created_at: *time, expires_at: *maybeTime, last_used_at: *maybeTime}
    AgentFields:
      type: object
      properties:
        name: *text
        description: *text
        is_active: *flag
        scopes: {<<: *texts, description: Path patterns that narrow whatever its policies allow.}
        vault_ids: {<<: *texts, description: "If any, the only vaults whose secrets it may use."}
        token_ttl_seconds: {type: integer, minimum: 1, maximum: 86400}
        expires_at: *maybeTime
        shroud_enabled: *flag
        auth_method: {type: string, enum: [api_key]}
        intents_api_enabled: *flag
        bankr_wallet_id: {type: string, nullable: true, description: "Its own wallet, in place of the default."}
        max_lease_ttl_seconds: {type: integer, nullable: true, maximum: 86400, description: "The longest life of a lease, renewals included."}
        require_lease: {type: boolean, description: Shroud uses no fallback key.}
        auto_lease: {type: boolean, description: Shroud leases on first use.}
        daily_token_budget: {type: integer, format: int64, nullable: true, description: Tokens for each day in UTC.}
        bankr_api_access: *access
        allowed_recipients:
          {type: object, nullable: true, additionalProperties: false, properties: {evm: {<<: *texts, maxItems: 100}, solana: {<<: *texts, maxItems: 100}},
           description: "The addresses that it may pay; with none, any. A new EVM address must pass its checksum. A change ends its writable leases, and cancels its approved, unsent writes."}
        approval_wait_seconds: {type: integer, nullable: true, minimum: 0, maximum: 600, description: How long Shroud keeps a write open while a person decides.}
        shroud_config:
          type: object
          nullable: true
          description: Replaced whole. Zero or empty is no limit. Any other field that is switched on gets 400.
          properties:
            allowed_providers: {<<: *texts, description: "If any, it must name bankr. It is not stored."}
            <<: &limits
              daily_budget_usd: *budget
              monthly_budget_usd: *budget
              allowed_models: &models {<<: *texts, nullable: true, maxItems: 100, description: Names or * patterns.}
              denied_models: *models
              max_requests_per_minute: &countLimit {<<: *count, nullable: true}
              max_requests_per_day: *countLimit
              max_tokens_per_request: {<<: *countLimit, description: "For the input, at 4 bytes a token."}
        shroud_config_patch:
          type: object
          nullable: true
          writeOnly: true
          additionalProperties: false
          description: Changes only the limits that it names. Null, zero or empty removes one. With shroud_config it gets 400.
          properties: *limits
    Agent:
      allOf:
        - $ref: "#/components/schemas/AgentFields"
        - type: object
          required: [id, name, description, is_active, scopes, vault_ids, token_ttl_seconds, shroud_enabled, auth_method, intents_api_enabled, created_by, created_at]
          properties: {id: *id, org_id: *id, created_by: *id, created_at: *time, last_active_at: *maybeTime,
            key_given_to: {<<: *text, description: "The email of whoever made or last rotated its key, if that is known. An agent is not told."}, key_given_at: *time,
            auto_lease_stopped_at: {<<: *time, description: "When revoking everything turned its auto_lease off, until an admin decides about that."},
            warnings: {<<: *texts, description: The settings that guard less than they seem to.}}
    Lease:
      type: object
      additionalProperties: false
      required: [id, wallet_id, bankr_key_id, permissions, expires_at, created_at, status]
      properties:
        {id: *id, agent_id: *id, wallet_id: *text, bankr_key_id: *text, status: *leaseStatus, taken_by_type: {type: string, enum: [agent, user]},
         permissions: {type: object, required: [llm_gateway_enabled, agent_api_enabled, read_only], properties: {llm_gateway_enabled: *flag, agent_api_enabled: *flag, wallet_api_enabled: *flag, read_only: *flag}},
         purpose: {type: string, enum: [approval, spending_rule, balances], description: Set on a key that was made for one thing alone.},
         approval_id: {<<: *id, description: Set on a key that was made for one approved request.},
         automatic: {<<: *flag, description: "Shroud took it. When it is idle, it may be ended to make room in a full wallet."},
         key_shown: {<<: *flag, description: A person was given its key.},
         bill: {type: object, description: "Set once Bankr's figure for its key has been read. The lease is charged settled_usd plus adjustment_usd.",
           required: [settled_usd, billed_usd, adjustment_usd, read_at], properties: {settled_usd: *usd, billed_usd: *usd, adjustment_usd: *usd, read_at: *time}},
         expires_at: *time, created_at: *time, ended_at: *time, end_reason: *text, last_error: *text, budget_usd: *usd}
    Suspect:
      type: object
      required: [id, wallet_id, bankr_key_id, status, created_at]
      properties: {id: *id, wallet_id: *text, bankr_key_id: *text, status: {type: string, enum: [suspect, revoking, revoked, dismissed]}, last_error: *text, created_at: *time}
    UsageCounts:
      type: object
      required: [requests, errors, input_tokens, output_tokens, estimated_tokens, total_tokens, mean_latency_ms]
      properties: {requests: *count, errors: *count, input_tokens: *count, output_tokens: *count, total_tokens: *count, mean_latency_ms: *count,
        cache_read_tokens: {<<: *count, description: The part of input_tokens that was read from a cache.},
        cache_write_tokens: {<<: *count, description: The part of input_tokens that was written to a cache.},
        estimated_tokens: {<<: *count, description: Charged for calls that ended with no usage report.},
        cost_usd: *usd, unpriced_requests: &unpriced {<<: *count, description: "Calls whose cost is unknown, and so in no sum of dollars."}}
    Usage:
      type: object
      required: [agent_id, total, tokens_today, days, groups]
      properties:
        agent_id: *id
        total: {$ref: "#/components/schemas/UsageCounts"}
        tokens_today: *count
        cost_today_usd: *usd
        daily_token_budget: {type: integer, format: int64, nullable: true}
        days: {type: array, items: {allOf: [{$ref: "#/components/schemas/UsageCounts"}, {type: object, required: [date], properties: {date: {type: string, format: date}}}]}}
        groups: {type: array, items: {allOf: [{$ref: "#/components/schemas/UsageCounts"}, {type: object, required: [model, key_source], properties: {lease_id: *id, model: *text, key_source: *text}}]}}
    Org:
      type: object
      additionalProperties: false
      required: [id, name, is_operator, owner_email, members, agents, paused, suspended_at, budget, live_keys, unconfirmed_keys, wallets, created_at]
      properties:
        {id: *id, name: {<<: *text, description: Empty unless the operator has made it.}, is_operator: *flag, owner_email: {<<: *text, description: Empty until an owner has joined.},
         members: *count, agents: *count, paused: *flag, suspended_at: *maybeTime, suspend_reason: *text, budget: {$ref: "#/components/schemas/OrgBudget"},
         live_keys: *count, unconfirmed_keys: {<<: *count, description: "Ended, but not yet confirmed dead."}, created_at: *time,
         wallets: {type: array, items: {type: object, required: [wallet_id, evm_address, lent_at], properties: {wallet_id: *text, evm_address: *text, lent_at: *time}}}}
    PauseState:
      type: object
      required: [paused, paused_at]
      properties: {paused: *flag, paused_at: *maybeTime, paused_by: *text, reason: *text, suspended: {<<: *flag, description: Only the operator can end the pause.}, revoked: {<<: *count, description: The leases that this pause ended.}}
    Fix: {type: string, enum: [resume, activate, change_expiry, enable_shroud, enable_auto_lease, allow_leasing, set_up_bankr, change_limits, change_org_budget, change_leases, set_up_node, change_static_key]}
    Status:
      allOf:
        - $ref: "#/components/schemas/PauseState"
        - type: object
          required: [live_leases, unconfirmed_leases, budget, attention]
          properties:
            live_leases: *count
            unconfirmed_leases: *count
            budget: {$ref: "#/components/schemas/OrgBudget"}
            attention:
              type: array
              items:
                type: object
                required: [kind, message]
                properties:
                  {id: {type: string, description: "Set on an item that rests on a past event, and so can be dismissed."}, at: *time,
                   message: *text, agent_id: *id, agent_name: *text, wallet_id: *text, fix: {$ref: "#/components/schemas/Fix"}, kind: {type: string,
                   enum: [disk_full, disk_low, sweep_stalled, webhook_failing, job_failing, keys_unconfirmed, keys_suspect, keys_foreign, wallet_list_full, wallet_unreadable, write_outcome_unknown,
                          no_attested_node, node_outdated, node_os_superseded, wallet_out_of_credits, wallet_nearly_full, wallet_crowded, agent_failing, agent_rationed, budget_nearly_spent, spending_rules_suspended,
                          bill_unreadable, approvals_waiting, partner_key_refused, destination_failing, auto_lease_stopped]}}
    AgentStatus:
      type: object
      required: [agent_id, can_call, reason, failing]
      properties:
        {no_call_since_rotation: {<<: *time, description: "When its key was rotated, if no call has come since."},
         untried: {type: boolean, description: Set if it would call with a static key that Bankr has not yet accepted from it.},
         agent_id: *id, can_call: *flag, key_source: {type: string, enum: [lease, vault, auto_lease]}, lease_id: *id, reason: *text, code: *text, fix: {$ref: "#/components/schemas/Fix"},
         detail: {type: string, description: The error that a call would get.}, require_attested: {<<: *flag, description: Only an attested Shroud node will serve its calls.},
         failing: {type: object, nullable: true, description: Its calls since the last one that worked., properties: {count: *count, status: *count, reason: *text, at: *time}}}
    OrgBudget:
      type: object
      required: [daily_budget_usd, monthly_budget_usd, spent_today_usd, spent_this_month_usd]
      properties: {daily_budget_usd: *budget, monthly_budget_usd: *budget, spent_today_usd: *usd, spent_this_month_usd: *usd, unpriced_requests_this_month: *unpriced,
        top_up_today_usd: *usd, top_up_this_month_usd: *usd}
    Limit:
      type: object
      required: [scope, scope_id, setting, unit, limit, used, remaining, held, resets_at]
      properties:
        {scope: {type: string, enum: [organization, agent, lease]}, scope_id: *id, agent_name: *text, setting: *text, unit: {type: string, enum: [usd, requests]},
         top_up: {<<: *usd, description: The part of limit that lasts only until it resets.},
         limit: {type: number}, used: {type: number}, remaining: {type: number}, held: {type: number, description: The worst case of the calls that are under way.}, resets_at: *maybeTime}
    AgentBudget:
      type: object
      required: [agent_id, remaining_usd, spent_today_usd, spent_this_month_usd, limits]
      properties:
        {agent_id: *id, remaining_usd: {<<: *maybeUSD, description: The least that any budget leaves its next call.}, spent_today_usd: *usd, spent_this_month_usd: *usd,
         unpriced_requests_this_month: *unpriced, limits: {type: array, items: {$ref: "#/components/schemas/Limit"}}}
    Spend:
      type: object
      required: [requests, cost_usd, unpriced_requests]
      properties: {date: {type: string, format: date}, model: *text, requests: *count, cost_usd: *usd, unpriced_requests: *unpriced}
    SpendReport:
      type: object
      required: [from, to, by, rows, total]
      properties:
        from: &date {type: string, format: date}
        to: *date
        by: *text
        total: {type: object, required: &sumFields [requests, tokens, cost_usd, unpriced_requests], properties: &sum {requests: *count, tokens: *count, cost_usd: *usd, unpriced_requests: *unpriced}}
        rows:
          type: array
          description: Days are in their order, and anything else is dearest first.
          items: {type: object, required: *sumFields, properties: {<<: *sum, agent_id: *id, agent_name: *text, agent_deleted: *flag, model: *text, date: *date,
            rest: {<<: *flag, description: Set on a last row that stands for all those beyond the limit.}}}
    Price:
      type: object
      description: Dollars for a million tokens, or for one image.
      required: [model]
      properties:
        {model: *text, input_usd: *maybeUSD, output_usd: *maybeUSD, cache_read_usd: *maybeUSD, cache_write_usd: *maybeUSD, image_usd: *maybeUSD,
         image_output_usd: {<<: *usd, readOnly: true, description: For a million tokens of a generated image.},
         source: {type: string, enum: [bankr, operator], readOnly: true},
         overruled: {type: boolean, readOnly: true, description: "Set on an operator's price for tokens that Bankr has since listed a price for, which is the one used."},
         updated_at: {<<: *time, readOnly: true}}
    CallEvent:
      type: object
      required: [id, org_id, agent_id, provider, model, action, request_tokens, response_tokens, latency_ms, policy_violations, metadata, timestamp, cost_usd, status, lease_id, reason]
      properties:
        {id: *id, org_id: *id, agent_id: *id, provider: *text, model: *text, action: {type: string, enum: [allowed, blocked]}, request_tokens: *count, response_tokens: *count,
         latency_ms: *count, policy_violations: *texts, timestamp: *time, status: *count, lease_id: *maybeID, reason: *text,
         cost_usd: {<<: *maybeUSD, description: "Null for a call that has no price, or was on the caller's own key."},
         metadata: {type: object, properties: {agent_name: *text, route: *text, key_source: *text, failed: *flag, error_type: *text, error_code: *text, estimated: *flag, unpriced: *flag,
           waited_ms: {<<: *count, description: How long other calls' holds were in its way.},
           calls: {<<: *count, description: "Above 1 where a flood was folded into this event, which has their sums."}}}}
    Vault:
      type: object
      required: [id, name, description, created_at]
      properties: {id: *id, name: *text, description: *text, created_by: *id, created_at: *time}
    Secret:
      type: object
      required: [id, path, type, version, created_at]
      properties: {id: *id, path: *text, type: *text, version: *count, value: *text, metadata: {type: object}, created_by: *id, created_at: *time}
    PolicySpec:
      type: object
      required: [principal_type, principal_id, secret_path_pattern, permissions]
      properties:
        vault_id: *id
        principal_type: {type: string, enum: [agent, user]}
        principal_id: *id
        secret_path_pattern: {type: string, description: "* stays inside one segment and ** spans any number."}
        permissions: *permissions
        expires_at: *maybeTime
    Policy:
      allOf: [{$ref: "#/components/schemas/PolicySpec"}, {type: object, required: [id, vault_id, created_at],
        properties: {id: *id, created_by: *id, created_at: *time, vault_name: {type: string, description: Only in a list.}, principal_name: {type: string, description: Only in a list.},
          no_effect: {type: string, description: "Only in a list. Why the policy allows nothing, or nothing that another does not."}}}]
    Decision:
      type: object
      properties:
        decision: {type: string, enum: [approve, approved, reject, rejected], description: Required on the decide route.}
        reason: *text
        grant_ttl_seconds: {type: integer, minimum: 1, description: Ends the policy and its leases after this long.}
    Approval:
      type: object
      required: [id, org_id, agent_id, action, target_type, target_id, summary, risk_tier, status, expires_at, created_at]
      properties:
        {id: *id, org_id: *id, user_id: *maybeID, agent_id: *id, agent_name: *text, action: {type: string, enum: [policy_change, bankr_request, budget_top_up]}, target_type: *text, target_id: *id,
         summary: {anyOf: [{$ref: "#/components/schemas/PolicySpec"}, {$ref: "#/components/schemas/BankrRequest"}, {$ref: "#/components/schemas/TopUp"}]},
         withdrawn: {<<: *flag, description: "A person cancelled this very request, which counts as a rejection."},
         agent_waiting: {<<: *flag, description: "A call stays open for the decision, so approving sends the write at once."},
         moves_funds: {<<: *flag, description: "Set for a write, and for a policy with which an agent at full could lease."},
         allows: {<<: *texts, description: All that a policy to lease would let the agent do.},
         warnings: {type: array, description: "The worst first. A list has them all only for a request that is open.",
           items: {type: object, required: [rank, text], properties: {rank: {type: string, enum: [danger, caution, note]}, text: *text}}},
         used_at: *time, outcome: *outcome, under_way: *underWay, cause: *cause, answer_status: *count, tx_hash: *text, reason: *text, risk_tier: *count, status: *approvalStatus, decision_reason: *text,
         decided_by: *maybeID, decided_at: *maybeTime, granted_until: *maybeTime,
         grant: {type: object, description: How the policy of an approved request stands now. A list leaves it out., required: [ended, expires_at], properties: {ended: *flag, expires_at: *maybeTime}},
         expires_at: *time, created_at: *time}
    TopUp:
      type: object
      required: [amount_usd]
      properties: {amount_usd: *usd, scope: {type: string, enum: [agent, organization], default: agent, description: Whose budgets it adds to.}}
    BankrRequest:
      type: object
      description: >-
        A write that Shroud holds. Outside body, invisible and right-to-left characters are written as their codes.
        A list leaves out fields and paid. The warnings are the text of the approval's.
      required: [method, path, wallet_id, body, text, warnings]
      properties:
        {method: *text, path: *text, wallet_id: *text, body: {<<: *text, description: The exact bytes.}, text: {<<: *text, description: What would happen.},
         effect: {$ref: "#/components/schemas/Effect"}, sent_by: *sentBy,
         repeat: {<<: *flag, description: "A request with the same effect was sent or rejected, or is open too."},
         default_wallet: {<<: *flag, description: "The wallet is the organisation's, which other agents may share."},
         why_no_rule: {<<: *text, description: Why no spending rule covered it when it was asked for.}, suggested_rule: {$ref: "#/components/schemas/RuleTerms"},
         maybe_paid: {<<: *flag, description: The agent has sent the recipient only payments whose outcome is not known.},
         amount: *text, token: *text, chain: *text, recipient: *text, claim: {<<: *text, description: "The agent's own, unverified description."}, warnings: *texts,
         fields: {type: array, items: {type: object, properties: {name: *text, value: *text, known: *flag, no_effect: {<<: *flag, description: A signature leaves it out.}}}},
         paid: {type: object, description: "The agent's earlier payments to the recipient, if any.", properties: {count: *count, last: *text, last_at: *time}}}
    Effect:
      type: object
      description: What a write would do, as Keyvend reads it. An unreadable one may do more than its moves.
      required: [kind, text, moves]
      properties:
        kind: {type: string, enum: [transfer, swap, permission, message, unreadable, ""], description: Empty for a payment from before effects were stored.}
        text: *text
        chain: *chain
        contract: {<<: *text, description: "What a transaction calls, or what checks a signature."}
        valid_until: {<<: *time, description: "When a signature expires, if it does."}
        moves:
          type: array
          items:
            type: object
            required: [kind, chain, token]
            properties:
              kind: {type: string, enum: [send, sell, buy, allow, allow_all, disallow], description: "A buy has the least that is accepted, or no amount."}
              chain: *chain
              token: {<<: *text, description: "An address, or native for the chain's own coin."}
              symbol: {<<: *text, description: Only for a known token.}
              amount: {<<: *text, description: A decimal in whole tokens. An unknown token has only the one of amount and units that the request gives.}
              units: {<<: *text, description: A number of the token's smallest units.}
              unlimited: *flag
              from: {<<: *text, description: "Whose tokens they are, where a call names that."}
              to: {<<: *text, description: "The recipient, or the spender."}
              until: {<<: *time, description: "When a permission ends, if it does."}
    Payment:
      type: object
      required: [id, agent_id, agent_name, wallet_id, path, effect, allowed_by, outcome, created_at]
      properties:
        {id: *id, agent_id: *id, agent_name: *text, wallet_id: *text, path: *text, effect: {$ref: "#/components/schemas/Effect"},
         allowed_by: {type: string, enum: [approval, spending_rule, full_access]}, approval_id: *id, approved_by: *text, spending_rule_id: *id, sent_by: *sentBy,
         client_left: {<<: *flag, description: The agent's client had gone when the answer came.},
         outcome: *paymentOutcome, answer_status: *count, cause: *cause, tx_hash: *text, explorer_url: *text, created_at: *time, finished_at: *time}
    RuleTerms:
      type: object
      required: [chain, token, max_per_payment, max_per_day]
      properties:
        chain: *text
        token: {<<: *text, description: "An address, native for the chain's own coin, or a known token's symbol. It comes back as one of the first two."}
        max_per_payment: &tokens {<<: *text, description: A decimal in whole tokens.}
        max_per_day: {<<: *text, description: "A decimal in whole tokens, for any 24 hours."}
        max_payments_per_day: {type: integer, minimum: 1, maximum: 1000, default: 100}
        payees: {description: "Whom the agent may pay. Left out, nobody.", oneOf: &listOrAny [{<<: *texts, maxItems: 100}, {type: string, enum: [any]}]}
        may_buy: {description: "The tokens that it may swap for. Left out, none.", oneOf: *listOrAny}
        expires_at: *maybeTime
        wallet_id: {<<: *text, description: "The wallet that the rule is bound to. If it is sent, and is not the agent's, the answer is 409."}
    SpendingRule:
      allOf:
        - $ref: "#/components/schemas/RuleTerms"
        - type: object
          required: [id, agent_id, wallet_id, text, status, spent, remaining, remaining_payments, created_by, created_at]
          properties:
            {id: *id, agent_id: *id, symbol: *text, text: {<<: *text, description: "What it allows, in a sentence."},
             status: {type: string, enum: [active, expired, suspended, other_wallet, other_access]}, spent: *tokens, remaining: *tokens, remaining_payments: *count,
             frees_at: {<<: *time, description: When the first of the payments that count is forgotten.}, warnings: *texts, created_by: *text, created_at: *time}
    AgentWallet:
      type: object
      required: [wallet_id, evm_address, is_default, shared_with, holdings]
      properties:
        wallet_id: {<<: *text, description: Empty if the agent has none.}
        evm_address: {<<: *text, description: Empty until it is known.}
        is_default: *flag
        shared_with: {<<: *count, description: How many other agents have this wallet.}
        holdings: {type: array, items: {type: object, required: [chain, token, amount, value_usd], properties: {chain: *text, token: *text, symbol: {<<: *text, description: Set only for a known token.}, amount: *tokens, value_usd: *usd}}}
        holdings_read_at: *maybeTime
        llm_credits_usd: *maybeUSD
        llm_credits_read_at: *maybeTime
        advice: {<<: *text, description: "How to add LLM credits, for a wallet that has none."}
    BankrWallet:
      type: object
      required: [wallet_id, evm_address, status, is_default, agents, agent_count]
      properties:
        {wallet_id: *text, evm_address: *text, status: {<<: *text, description: "active, suspended or closed; empty for one that is borrowed."}, created_at: *time, is_default: *flag,
         borrowed: {<<: *flag, description: The operator lends it to this organisation.}, lent_to: {<<: *text, description: "Its borrower, for the operator."},
         agents: {<<: *texts, description: The names of the first few agents that have it.}, agent_count: *count}
    KnownToken:
      type: object
      required: [chain, address, symbol, decimals]
      properties:
        {chain: {<<: *text, description: "Bankr's name for it. A request may also give its title or its id."}, address: *text, symbol: *text,
         decimals: {type: integer, minimum: 0, maximum: 36}, built_in: {<<: *flag, readOnly: true}, added_by: {<<: *text, readOnly: true}}
    Destination:
      type: object
      additionalProperties: false
      required: [id, kind, name, events, from_environment, last_success_at, last_failure_at]
      properties:
        {id: {<<: *text, description: "A UUID, or environment for the webhook of the server's settings."}, kind: *destinationKind, name: *text, events: *events, from_environment: *flag,
         last_success_at: *maybeTime, last_failure_at: *maybeTime, last_failure: *text, created_by: *text, created_at: *time,
         signing_secret: {<<: *text, description: "A webhook's, only when it is added."}}
    ShroudSettings:
      {type: object, required: [require_attested], properties: {require_attested: {<<: *flag, description: "The server's own Shroud and unattested nodes refuse the organisation's agents."}}}
    ShroudNode:
      type: object
      required: [id, name, attestation, attested, image_digests, replicas, created_at]
      properties:
        {id: *id, name: *text, attestation: {type: string, enum: [confidential_space, none]}, attested: *flag, image_digests: *texts, gcp_project_id: *text, own_address: *ownAddress,
         vault_url: {<<: *text, description: "The node's KEYVEND_URL. Only registering gives it."}, join_token: *text, last_seen_at: *maybeTime, created_by: *id, created_by_email: *text,
         creator_removed: {type: boolean, description: "Set once that person is no longer a member. They may still have the join token."},
         created_at: *time,
         replicas: {type: array, description: Those that are connected now., items: {type: object,
           properties: {id: *text, image_digest: *text, hwmodel: *text, ends_tls: *flag, ip_address: *text, joined_at: *time, renewed_at: *time,
             outdated: {<<: *flag, description: "It runs an older Keyvend, which lacks some guards."},
             os_superseded: {<<: *flag, description: "Google has a newer Confidential Space image, so this one will lose STABLE."}}}}}
    Attestation:
      type: object
      description: Only identity_token proves anything, once it is checked.
      required: [attested, attestation_level, image_hash, identity_token, confidential_claims, verification]
      properties:
        {attested: *flag, attestation_level: {type: string, enum: [none, identity, confidential]}, image_hash: *text, identity_token: *text,
         confidential_claims: {type: object, nullable: true, properties: {secboot: *flag, hwmodel: *text, instance_confidentiality: *count, sw_name: *text}},
         verification: {type: object, properties: {steps: *texts, google_certs_url: *text, expected_audience: *text}},
         vault_url: *text, node_id: *id, tls_key_sha256: *text, nonce: *text}
    AuditEvent:
      type: object
      required: [id, cursor, org_id, action, actor_type, actor_id, resource_type, resource_id, ip_address, details, metadata, created_at, timestamp]
      properties:
        {id: *id, cursor: {<<: *text, description: "Its place in the log, for after."}, org_id: *id, action: *text, actor_type: {type: string, enum: [user, agent, system]}, actor_id: *text, actor_name: *text,
         resource_type: *text, resource_id: *text, ip_address: *text, details: {type: object}, metadata: {type: object}, created_at: *time, timestamp: *time}
