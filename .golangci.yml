version: "2"

run:
  timeout: 20m

linters:
  default: standard
  enable: [bodyclose, depguard, errorlint, misspell, nilerr, nolintlint, rowserrcheck, unconvert, unparam]
  settings:
    # Imports run one way: cli → internal/server → web → handlers → services → models.
    depguard:
      rules:
        leaves:
          files: ["**/models/*.go", "**/client/*.go", "**/migrations/*.go", "**/static/*.go", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend, desc: this package imports nothing of ours}]
        services:
          files: ["**/services/*.go", "**/services/**/*.go", "**/jobs/*.go", "!$test"]
          deny:
            - {pkg: github.com/keyvend/keyvend/cli$, desc: imports run one way}
            - {pkg: github.com/keyvend/keyvend/internal/server, desc: imports run one way}
            - {pkg: github.com/keyvend/keyvend/web, desc: imports run one way}
            - {pkg: github.com/keyvend/keyvend/handlers, desc: imports run one way}
            - {pkg: github.com/keyvend/keyvend/views, desc: imports run one way}
            - {pkg: github.com/gofiber/fiber, desc: services know nothing of HTTP}
        # A subject may be imported, within services, only by those that its rule names.
        admin:
          files: ["**/services/*/**", "!**/services/admin/**", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend/services/admin, desc: subjects import only downwards}]
        health:
          files: ["**/services/*/**", "!**/services/health/**", "!**/services/overview/**", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend/services/health, desc: subjects import only downwards}]
        retention:
          files: ["**/services/*/**", "!**/services/retention/**", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend/services/retention, desc: subjects import only downwards}]
        orgs:
          files: ["**/services/*/**", "!**/services/orgs/**", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend/services/orgs, desc: subjects import only downwards}]
        pause:
          files: ["**/services/*/**", "!**/services/pause/**", "!**/services/orgs/**", "!**/services/admin/**", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend/services/pause, desc: subjects import only downwards}]
        wallets:
          files: ["**/services/*/**", "!**/services/wallets/**", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend/services/wallets, desc: subjects import only downwards}]
        overview:
          files: ["**/services/*/**", "!**/services/overview/**", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend/services/overview, desc: subjects import only downwards}]
        nodes:
          files: ["**/services/*/**", "!**/services/nodes/**", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend/services/nodes, desc: subjects import only downwards}]
        remote:
          files: ["**/services/proxy/remote/**", "!$test"]
          deny:
            - {pkg: github.com/keyvend/keyvend/services/core, desc: a node has no database}
            - {pkg: gorm.io, desc: a node has no database}
        proxy:
          files: ["**/services/*/**", "!**/services/nodes/**", "!**/services/proxy/**", "!**/services/overview/**", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend/services/proxy, desc: subjects import only downwards}]
        payments:
          files: ["**/services/*/**", "!**/services/payments/**", "!**/services/wallets/**", "!**/services/admin/**", "!**/services/proxy/**", "!**/services/overview/**", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend/services/payments, desc: subjects import only downwards}]
        approvals:
          files: ["**/services/*/**", "!**/services/approvals/**", "!**/services/payments/**", "!**/services/proxy/**", "!**/services/overview/**", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend/services/approvals, desc: subjects import only downwards}]
        bills:
          files: ["**/services/*/**", "!**/services/bills/**", "!**/services/overview/**", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend/services/bills, desc: subjects import only downwards}]
        spend:
          files: ["**/services/*/**", "!**/services/spend/**", "!**/services/orgs/**", "!**/services/bills/**", "!**/services/approvals/**", "!**/services/proxy/**", "!**/services/overview/**", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend/services/spend, desc: subjects import only downwards}]
        leases:
          files: ["**/services/*/**", "!**/services/leases/**", "!**/services/orgs/**", "!**/services/wallets/**", "!**/services/bills/**", "!**/services/payments/**", "!**/services/admin/**", "!**/services/pause/**", "!**/services/overview/**", "!**/services/proxy/**", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend/services/leases, desc: subjects import only downwards}]
        agents:
          files: ["**/services/*/**", "!**/services/agents/**", "!**/services/overview/**", "!**/services/wallets/**", "!**/services/leases/**", "!**/services/spend/**", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend/services/agents, desc: subjects import only downwards}]
        vaults:
          files: ["**/services/*/**", "!**/services/vaults/**", "!**/services/overview/**", "!**/services/proxy/**", "!**/services/approvals/**", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend/services/vaults, desc: subjects import only downwards}]
        identity:
          files: ["**/services/*/**", "!**/services/identity/**", "!**/services/orgs/**", "!**/services/proxy/**", "!**/services/payments/**", "!**/services/approvals/**", "!**/services/leases/**", "!**/services/agents/**", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend/services/identity, desc: subjects import only downwards}]
        audit:
          files: ["**/services/*/**", "!**/services/audit/**", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend/services/audit, desc: subjects import only downwards}]
        notify:
          files: ["**/services/*/**", "!**/services/notify/**", "!**/services/identity/**", "!**/services/admin/**", "!**/services/overview/**", "!**/services/health/**", "!**/services/pause/**", "!**/services/approvals/**", "!**/services/leases/**", "!**/services/spend/**", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend/services/notify, desc: subjects import only downwards}]
        installation:
          files: ["**/services/*/**", "!**/services/installation/**", "!**/services/orgs/**", "!**/services/health/**", "!**/services/overview/**", "!**/services/proxy/**", "!**/services/admin/**", "!**/services/leases/**", "!**/services/identity/**", "!**/services/notify/**", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend/services/installation, desc: subjects import only downwards}]
        core:
          files: ["**/services/*/**", "!**/services/core/**", "!**/services/store/**", "!**/services/health/**", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend/services/store, desc: a subject reaches the database through core}]
        bankr:
          files: ["**/services/*/**", "!**/services/bankr/**", "!**/services/orgs/**", "!**/services/wallets/**", "!**/services/leases/**", "!**/services/admin/**", "!**/services/proxy/**", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend/services/bankr$, desc: "only leases, wallets, orgs, admin and the proxy reach Bankr"}]
        handlers:
          files: ["**/handlers/**/*.go", "**/views/*.go", "**/internal/request/*.go", "!$test"]
          deny:
            - {pkg: github.com/keyvend/keyvend/cli$, desc: imports run one way}
            - {pkg: github.com/keyvend/keyvend/internal/server, desc: imports run one way}
            - {pkg: github.com/keyvend/keyvend/web, desc: imports run one way}
            - {pkg: github.com/keyvend/keyvend/jobs, desc: a service queues the job}
            - {pkg: github.com/keyvend/keyvend/services/store, desc: a handler never touches the database}
            - {pkg: gorm.io, desc: a handler never touches the database}
            - {pkg: database/sql, desc: a handler never touches the database}
        cryptography:
          files: ["!**/services/keyring/*.go", "!$test"]
          deny:
            - {pkg: github.com/tink-crypto, desc: keyring alone does the cryptography}
            - {pkg: github.com/alexedwards/argon2id, desc: keyring alone does the cryptography}
    errcheck:
      exclude-functions: [(*github.com/keyvend/keyvend/services/store.DB).Close]
    misspell:
      mode: restricted
  exclusions:
    presets: [std-error-handling]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/keyvend/keyvend]
