site_name: Sojourn
site_description: Reliability, availability and maintainability (RAM) of repairable, aging, multistate systems
site_dir: build/manual
use_directory_urls: false  # so that the pages open from a folder, without a server
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the network
  navigation_depth: 3
extra_css: [manual.css]

markdown_extensions:
  - admonition
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/hooks.py:AsAtThePrompt]
            heading_level: 3
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            filters:
              - "!^_"
              # What the engines use of a model is no part of the promise.
              - "!^(apply|arcs|bounds|call|chain|check_operands|factor|flow|inner|key|layout|listed)$"
              - "!^(operands|outer|place_of|row_of|steps)$"

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Glossary: glossary.md
  - Models:
      - model-files.md
      - operations.md
      - cascades.md
      - comparing.md
  - Data:
      - logs.md
      - tables.md
      - fitting.md
      - life-data.md
  - Results:
      - reports.md
      - results.md
      - sensitivity.md
  - Interfaces:
      - commands.md
      - python.md
      - reference.md
      - cluster.md
      - limits.md
  - Methods:
      - methods.md
      - theory.md
      - solvers.md
      - structures.md
  - Evidence:
      - validation.md
      - aging-study.md
      - performance.md
  - contributing.md
