version: "2"

run:
  timeout: 20m

linters:
  default: standard
  enable: [bodyclose, depguard, errorlint, misspell, nilerr, nolintlint, rowserrcheck, unconvert, unparam]
  settings:
    # Imports run one way: cli → web → handlers → services → models.
    depguard:
      rules:
        leaves:
          files: ["**/models/*.go", "**/client/*.go", "**/migrations/*.go", "**/static/*.go", "!$test"]
          deny: [{pkg: github.com/keyvend/keyvend, desc: this package imports nothing of ours}]
        services:
          files: ["**/services/*.go", "**/services/**/*.go", "**/jobs/*.go"]
          deny:
            - {pkg: github.com/keyvend/keyvend/cli$, desc: imports run one way}
            - {pkg: github.com/keyvend/keyvend/web, desc: imports run one way}
            - {pkg: github.com/keyvend/keyvend/handlers, desc: imports run one way}
            - {pkg: github.com/keyvend/keyvend/views, desc: imports run one way}
            - {pkg: github.com/gofiber/fiber, desc: services know nothing of HTTP}
        handlers:
          files: ["**/handlers/**/*.go", "**/views/*.go"]
          deny:
            - {pkg: github.com/keyvend/keyvend/cli$, desc: imports run one way}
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
