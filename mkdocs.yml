site_name: Rorqual
site_dir: build/site
use_directory_urls: false  # so that it also opens from the disk
strict: true
hooks: [docs/site_hooks.py]
exclude_docs: "*.py\n__pycache__"

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy, search.highlight]
markdown_extensions: [tables, pymdownx.superfences, pymdownx.highlight, {toc: {permalink: true}}]
validation: {anchors: warn}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            force_inspection: true  # the packages load their names lazily
            docstring_style: google
            docstring_options: {warnings: false}
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 3
            filters: ["!^_", "!^model_"]

nav:
  - Rorqual: index.md
  - Learn:
      - Tutorial: tutorial.md
      - Concepts and glossary: concepts.md
      - A worked audit: worked-audit.md
      - From R: r.md
      - Your own models: extending.md
  - Reference:
      - Assessment files: assessments.md
      - Priors: priors.md
      - Observations: observations.md
      - Tables: tables.md
      - The models: models.md
      - Operating models: opmodels.md
      - Studies: studies.md
      - Audits: audits.md
      - Diagnostics: diagnostics.md
      - Management: management.md
      - Results: results.md
      - Commands and overrides: configuration.md
      - Clusters: clusters.md
      - Programs as estimators: programs.md
      - Python: python.md
      - Python, name by name: api.md
  - Evidence:
      - Findings: findings.md
      - Published cases: published.md
      - Validation: validation.md
      - Performance: performance.md
  - Inside Rorqual: architecture.md
