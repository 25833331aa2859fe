version: "2"

run:
  timeout: 10m

linters:
  default: standard # errcheck, govet, ineffassign, staticcheck, unused
  enable:
    - asasalint
    - bidichk
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errname
    - errorlint
    - forbidigo
    - gocheckcompilerdirectives
    - gocritic
    - intrange
    - makezero
    - misspell
    - nilnesserr
    - nolintlint
    - reassign
    - revive
    - unconvert
    - usestdlibvars
    - usetesting
    - wastedassign
  settings:
    # Imports run one way: dispatch, the stages, publish and hold, and then what they all stand on.
    depguard:
      rules:
        stages:
          files: ["**/internal/**/*.go", "**/codec/*.go", "**/correlation/*.go", "**/ratelimit/*.go", "**/smppconn/*.go", "!**/internal/cli/**", "!**/internal/service/*.go", "!$test"]
          deny:
            - {pkg: github.com/smsdispatch/smsdispatch/dispatch, desc: nothing below the worker gets the worker}
            - {pkg: github.com/smsdispatch/smsdispatch/internal/source, desc: only dispatch joins the stages}
            - {pkg: github.com/smsdispatch/smsdispatch/internal/intake, desc: only dispatch joins the stages}
            - {pkg: github.com/smsdispatch/smsdispatch/internal/sender, desc: only dispatch joins the stages}
            - {pkg: github.com/smsdispatch/smsdispatch/internal/receipts, desc: only dispatch joins the stages}
            - {pkg: github.com/smsdispatch/smsdispatch/internal/inbound, desc: only dispatch joins the stages}
            - {pkg: github.com/smsdispatch/smsdispatch/internal/capture, desc: only dispatch joins the stages}
        shared-by-stages:
          files: ["**/internal/**/*.go", "!**/internal/source/*.go", "!**/internal/intake/*.go", "!**/internal/sender/*.go", "!**/internal/receipts/*.go", "!**/internal/inbound/*.go", "!$test"]
          deny:
            - {pkg: github.com/smsdispatch/smsdispatch/internal/publish, desc: only the stages publish}
            - {pkg: github.com/smsdispatch/smsdispatch/internal/hold, desc: only the stages hold records}
        sms:
          files: ["**/sms/*.go", "!$test"]
          list-mode: strict
          allow: [$gostd]
        scheduler:
          files: ["**/internal/scheduler/*.go", "!$test"]
          list-mode: strict
          allow: [iter$, math$, math/rand/v2$, slices$, time$, github.com/smsdispatch/smsdispatch/internal/shard$]
    forbidigo:
      forbid:
        - pattern: ^(time\.(Now|Since|Until|Sleep|After|AfterFunc|Tick|NewTimer|NewTicker)|rand\.(N|Int.*|Uint.*|Float.*|Shuffle|Perm))$
          msg: the scheduler is told the time, and has a seed
    errcheck:
      exclude-functions:
        - (net.Conn).SetDeadline
        - (net.Conn).SetReadDeadline
        - (net.Conn).SetWriteDeadline
    govet:
      enable-all: true
      disable: [fieldalignment, shadow]
    misspell:
      locale: UK
      mode: restricted # comments only: identifiers follow the libraries they come from
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: blank-imports
        - name: context-as-argument
          arguments:
            - allowTypesBefore: "*testing.T,*testing.B,testing.TB"
        - name: context-keys-type
        - name: dot-imports
        - name: error-naming
        - name: error-return
        - name: error-strings
        - name: errorf
        - name: exported
        - name: increment-decrement
        - name: indent-error-flow
        - name: package-comments
        - name: range
        - name: receiver-naming
        - name: superfluous-else
        - name: time-naming
        - name: unexported-return
        - name: unreachable-code
        - name: var-declaration
        - name: var-naming
  exclusions:
    rules:
      - {linters: [forbidigo], path-except: internal/scheduler/}
    presets:
      - std-error-handling # Close, Flush and printing

formatters:
  enable: [gofumpt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/smsdispatch/smsdispatch]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
