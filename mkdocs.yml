site_name: ident
site_description: Fit battery and thermal models to logs, and publish parameter sets for onboard estimators
site_dir: build/site
use_directory_urls: false # So that the site opens from a folder, with no server.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: /site/*.py
not_in_nav: /repository/
hooks: [docs/site/hooks.py]
extra_css: [site/style.css]

theme:
  name: material
  font: false
  features: [navigation.sections]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            members_order: source
            docstring_section_style: list
            filters: ["!^_", "!^model_"]

markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight
  - pymdownx.superfences

nav:
  - Start here: index.md
  - tutorial.md
  - Fitting:
      - logs.md
      - faults.md
      - campaign.md
      - models.md
      - next-test.md
      - optimizers.md
  - Flying:
      - hangar.md
      - preflight.md
      - history.md
      - estimators.md
      - plans.md
      - power.md
      - verification.md
      - routes.md
      - exports.md
      - onboard.md
      - live.md
      - in-flight.md
  - Python:
      - python.md
      - api.md
      - Notebooks:
          - repository/notebooks/1-from-logs-to-the-aircraft.md
          - repository/notebooks/2-comparing-optimizers.md
          - repository/notebooks/3-a-packs-life.md
          - repository/notebooks/4-a-real-cell-in-pandas-and-jax.md
          - repository/notebooks/5-a-model-of-your-own.md
  - Reference:
      - commands.md
      - findings.md
      - store.md
      - method.md
      - equations.md
      - accuracy.md
      - speed.md
  - Development:
      - contributing.md
      - architecture.md
