version: "2"
linters:
  default: standard
  enable: [bodyclose, depguard, errorlint, gocritic, misspell, nilerr, unconvert]
  settings:
    gocritic:
      # A condition only asks a question.
      disable-all: true
      enabled-checks: [initClause]
    # The import rules of docs/engine.md. A path stands for all that begin with it, unless it
    # ends in $. In a rule, the longest path that matches decides.
    depguard:
      rules:
        kernels:
          list-mode: lax
          files: ["${config-path}/kernels/**", "${config-path}/internal/**"]
          allow: [github.com/curvopt/curvopt/kernels, github.com/curvopt/curvopt/internal]
          deny:
            - pkg: github.com/curvopt/curvopt
              desc: kernels and the shared internal packages are the lowest layer
        hvp:
          list-mode: lax
          files: ["${config-path}/hvp/**"]
          allow: [github.com/curvopt/curvopt/hvp, github.com/curvopt/curvopt/kernels, github.com/curvopt/curvopt/internal]
          deny:
            - pkg: github.com/curvopt/curvopt
              desc: hvp builds on kernels alone
        subspace:
          list-mode: lax
          files: ["${config-path}/subspace/**"]
          allow: [github.com/curvopt/curvopt/subspace, github.com/curvopt/curvopt/kernels, github.com/curvopt/curvopt/internal]
          deny:
            - pkg: github.com/curvopt/curvopt
              desc: subspace builds on kernels alone
        optim:
          list-mode: lax
          # One file tests solvers on nn's layers.
          files: ["${config-path}/optim/**", "!${config-path}/optim/layers_test.go"]
          allow:
            - github.com/curvopt/curvopt/optim
            - github.com/curvopt/curvopt/subspace
            - github.com/curvopt/curvopt/hvp
            - github.com/curvopt/curvopt/kernels
            - github.com/curvopt/curvopt/internal
          deny:
            - pkg: github.com/curvopt/curvopt
              desc: optim builds on subspace, hvp and kernels
        data:
          list-mode: lax
          files: ["${config-path}/models/**", "${config-path}/datasets/**"]
          deny:
            - pkg: github.com/curvopt/curvopt/optim
              desc: models and datasets know no optimizer
            - pkg: github.com/curvopt/curvopt/subspace
              desc: models and datasets know no optimizer
        methods:
          list-mode: lax
          files: ["${config-path}/optim/internal/method/**"]
          deny:
            - pkg: github.com/curvopt/curvopt/optim/internal/method/
              desc: a family of methods imports package method, and no other family
            - pkg: github.com/curvopt/curvopt/optim/internal/objective
              desc: a method sees its objective through method.Problem
            - pkg: github.com/curvopt/curvopt/optim/internal/run
              desc: a method does not know who runs it
            - pkg: github.com/curvopt/curvopt/internal/gorgon
              desc: a method never sees a node
            - pkg: gorgonia.org
              desc: a method never sees a node
        examples:
          list-mode: lax
          files: ["${config-path}/examples/**"]
          deny:
            - pkg: github.com/curvopt/curvopt/internal
              desc: an example must build in a user's own module
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
