site_name: pymc_cylihmm
theme:
  name: readthedocs
  highlightjs: false
hooks: [docs/layout_hook.py]
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - README.md
  - Using it:
      - docs/guide.md
      - docs/data.md
      - docs/errors.md
      - docs/diagnostics.md
      - docs/streams.md
      - docs/covariates.md
      - docs/constraints.md
      - docs/stays.md
      - docs/reporting.md
      - docs/simulating.md
      - docs/pooling.md
      - docs/plots.md
      - docs/command-line.md
      - docs/movehmm.md
      - docs/composing.md
  - Looking things up:
      - docs/model.md
      - docs/reference.md
      - docs/benchmarks.md
      - docs/study.md
      - docs/methods.md
      - pymc_cylihmm/data/examples/NOTICE.md
      - CHANGELOG.md
  - Internals:
      - CONTRIBUTING.md
      - docs/architecture.md
      - docs/sampler.md
      - docs/format.md
