site_name: fluidq
site_description: Stochastic fluid queues in Python and C++
strict: true

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            filters: ["!^_", "^__call__$", "^__getitem__$"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            heading_level: 3
            show_source: false

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

validation:
  omitted_files: warn
  anchors: warn

nav:
  - Home: index.md
  - Start:
      - install.md
      - tutorial.md
      - examples.md
  - Guide:
      - sizing.md
      - modelling.md
      - schemes.md
      - accuracy.md
      - stationary.md
      - delay.md
      - passage.md
      - expectation.md
      - schedules.md
      - fluid-fluid.md
      - simulation.md
      - plots.md
      - sweeps.md
      - files.md
      - records.md
      - cli.md
      - embedding.md
  - Reference:
      - reference.md
      - method.md
      - performance.md
      - limits.md
      - bibliography.md
  - Development:
      - architecture.md
      - benchmarks.md
      - contributing.md
