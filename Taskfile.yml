version: "3"

vars:
  TEMPL: github.com/a-h/templ/cmd/templ@v0.3.1118
  LINTER: github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
  AXE: axe-core@4.14.1
  GO_SDKS: e2e/recipes/gosdk
  VERSION:
    sh: git describe --tags --always --dirty 2>/dev/null || echo devel

tasks:
  default:
    cmd: "{{.TASK_EXE}} --list"
    silent: true

  tools:
    desc: Install templ, the linter and axe-core into .bin
    run: once
    status:
      - grep -qxF "{{.TEMPL}} {{.LINTER}} {{.AXE}}" .bin/versions
    cmds:
      - GOBIN="{{.ROOT_DIR}}/.bin" go install {{.TEMPL}}
      - GOBIN="{{.ROOT_DIR}}/.bin" go install {{.LINTER}}
      - cd .bin && tar -xzOf "$(npm pack --silent {{.AXE}})" package/axe.min.js > axe.min.js
      - echo "{{.TEMPL}} {{.LINTER}} {{.AXE}}" > .bin/versions

  build:
    desc: Build ./keyvend
    cmd: CGO_ENABLED=0 go build -trimpath -ldflags "-X github.com/keyvend/keyvend/cli.release={{.VERSION}}" .

  generate:
    desc: Turn the templ files into Go, and write the pages of the reference that come from the code
    deps: [tools]
    cmds:
      - .bin/templ generate
      - go run ./internal/manual/generate

  lint:
    desc: Check the generated files, the manual's links and go.mod, then run go vet and the linter, in both modules
    deps: [tools]
    vars:
      MODULES: . {{.GO_SDKS}}
    cmds:
      - .bin/templ generate -check
      - go run ./internal/manual/generate -check
      - for: {var: MODULES}
        cmd: cd {{.ITEM}} && go mod tidy -diff && go vet ./... && "{{.ROOT_DIR}}/.bin/golangci-lint" run

  tidy:
    desc: Tidy both modules after a change of dependencies
    cmds:
      - go mod tidy
      - go -C {{.GO_SDKS}} mod tidy

  test:
    desc: Run the short tests, as the README does
    cmd: go test {{.CLI_ARGS}} ./...

  test-long:
    desc: Run every test, the long ones too, with the race detector
    # The detector skips SQLite's translated C, which it would slow most. Fewer
    # tests run at once, or they would starve each other into the product's timeouts.
    cmd: LONG_TESTS=1 go test -race -gcflags 'modernc.org/sqlite/lib=-race=false -d=checkptr=0' -parallel 4 -timeout 60m {{.CLI_ARGS}} ./...

  recipes:
    desc: Run docs/getting-started.md, and docs/reference/recipes.md with its pinned npm packages, check the reading of writes against viem, then run the Go SDKs; needs Node.js 20
    deps: [build]
    dir: e2e/recipes
    cmds:
      - cmp -s package-lock.json node_modules/.installed || { npm ci && cp package-lock.json node_modules/.installed; }
      - node --test getting-started.test.js recipes.test.js effects.test.js
      - LONG_TESTS=1 go -C "{{.ROOT_DIR}}/{{.GO_SDKS}}" test ./...

  chaos:
    desc: Kill servers 500 times on each database, on a bad network; work off 5,000 overdue leases, then time the guarantees
    cmds:
      # With TMPDIR set, SQLite stays on the disk, so that kills land in its commits.
      - LONG_TESTS=1 TMPDIR="${TMPDIR:-/tmp}" go test ./e2e/chaos -count 1 -v -timeout 60m -kills 500 -backlog 5000
      - go test ./e2e/bench -timeout 30m -run '^$' -benchtime 1x -bench 'Guarantees|Allowance'

  bench:
    desc: Measure Shroud, leasing and scale; needs Linux, nginx, wrk and PostgreSQL
    cmd: go test ./e2e/bench -timeout 60m -run '^$' -benchtime 1x -bench 'Shroud|Node|Traffic|PacedStreams|Uploads|OpenStreams|Budgets|Leasing|Scale|SpendReport|Move' {{.CLI_ARGS}}

  fuzz:
    desc: Fuzz each parser for TIME (default 3m)
    cmds:
      - for: [services/rules Narrowing, services/approvals Summary, services/payments/effect Effect, services/identity Credential, services/bankr Masked, services/bankr Chunks,
          handlers/shroud/internal/llm Scanner, handlers/shroud/internal/llm ARequest, internal/fleet AnyFile]
        cmd: set -- {{.ITEM}}; go test "./$1" -run '^$' -fuzz "$2" -fuzztime {{.TIME | default "3m"}}

  screenshots:
    desc: Photograph every page into dist/screenshots, and renew the picture in the README
    cmds:
      - mkdir -p dist/screenshots
      - LONG_TESTS=1 go test ./e2e -count 1 -run 'EveryPage|Picture' -screenshots "{{.ROOT_DIR}}/dist/screenshots"
      - cp dist/screenshots/readme.png docs/overview.png

  release:
    desc: Build static archives and their checksums into dist
    cmd: sh deploy/release.sh {{.VERSION}}
