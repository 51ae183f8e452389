# The manual as a site. `pip install '.[docs]' && zensical build --strict` writes it to site/.
site_name: smartmtd-spark
site_description: Multi-truth discovery on Apache Spark

nav:
  - Start:
      - index.md
      - install.md
  - Tutorials:
      - tutorials/claims.md
      - tutorials/records.md
      - tutorials/cluster.md
  - Concepts:
      - multi-truth.md
      - paper.md
      - calibrated.md
      - copying.md
      - confidence.md
      - learning.md
      - glossary.md
  - Guides:
      - input.md
      - names.md
      - methods.md
      - results.md
      - review.md
      - fuse.md
      - field-types.md
      - saving.md
      - clusters.md
  - Measurements:
      - accuracy.md
      - datasets.md
      - experiments.md
      - performance.md
  - Reference:
      - reference/commands.md
      - reference/api.md
      - reference/baselines.md
  - Development:
      - architecture.md
      - extending.md
      - contributing.md

theme:
  font: false
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight]

markdown_extensions:
  - tables
  - toc:
      permalink: true
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences:
      custom_fences:
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format

# The reader's browser fetches KaTeX for the formulas, as the theme does Mermaid for the diagrams. The build needs neither.
extra_css:
  - https://unpkg.com/katex@0.16/dist/katex.min.css
  - assets/manual.css
extra_javascript:
  - https://unpkg.com/katex@0.16/dist/katex.min.js
  - assets/formulas.js

plugins:
  - search
  - offline  # so that site/index.html opens from the disk, with no server
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [scripts/griffe_extensions.py]
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true
