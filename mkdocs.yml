site_name: maintroute
site_description: Maintenance routing and scheduling for sensor networks, checked against exact optima
site_dir: out/manual
exclude_docs: |
  declared_fields.py
  theme/
use_directory_urls: false  # so that the pages open from a folder, with no server
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  custom_dir: docs/theme
  static_templates: [search.html]
  highlightjs: false  # it would come from the network
  navigation_depth: 2
extra_css: [style.css]
# The search is our own: MkDocs's needs a server, and cannot find a flag or a word of two letters.
hooks: [docs/theme/hooks.py]

markdown_extensions:
  - l2m4m:LaTeX2MathMLExtension  # formulas become MathML, which needs no script
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - mkdocstrings:
      handlers:
        python:
          paths: [.typecheck]  # the layers under their installed names: see the Makefile
          options:
            docstring_style: numpy
            extensions: [docs/declared_fields.py]
            show_source: false
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true
            heading_level: 2
            filters: ["!^_"]

nav:
  - index.md
  - Tutorials:
      - tutorials/concepts.md
      - tutorials/validate-the-ga.md
      - tutorials/test-a-router.md
      - tutorials/gate-ci.md
      - tutorials/state-a-variant.md
      - tutorials/run-a-network.md
  - "How to: get started":
      - how-to/install.md
      - how-to/solve.md
      - how-to/python.md
      - how-to/other-tools.md
  - "How to: study algorithms":
      - how-to/compare.md
      - how-to/tune.md
      - how-to/falsify.md
      - how-to/sweep.md
      - how-to/prove.md
      - how-to/own-router.md
      - how-to/own-rules.md
      - how-to/own-scheduler.md
      - how-to/cluster.md
  - "How to: run a network":
      - how-to/plan.md
      - how-to/operations.md
      - how-to/roads.md
      - how-to/crews.md
      - how-to/dashboard.md
      - how-to/replan.md
      - how-to/reroute.md
      - how-to/fit.md
  - "Reference: commands and files":
      - reference/glossary.md
      - reference/cli.md
      - reference/comparison.md
      - reference/statistics.md
      - reference/gate.md
      - reference/router-protocol.md
      - reference/formats.md
      - reference/tables.md
      - reference/benchmark-files.md
      - reference/plan-files.md
  - "Reference: models and methods":
      - reference/model.md
      - reference/days.md
      - reference/planning-model.md
      - reference/paper.md
      - reference/solvers.md
      - reference/sisr.md
      - reference/mip.md
      - reference/mip-method.md
      - reference/certificates.md
      - reference/schedulers.md
      - reference/bound.md
      - reference/architecture.md
  - "Reference: the Python API":
      - reference/api/models.md
      - reference/api/instances.md
      - reference/api/solvers.md
      - reference/api/compare.md
      - reference/api/app.md
  - Results:
      - results/method.md
      - results/ga.md
      - results/routers.md
      - results/studies.md
      - results/proofs.md
      - results/rules.md
      - results/planner.md
      - results/experiments.md
      - results/speed.md
