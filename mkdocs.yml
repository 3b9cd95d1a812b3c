site_name: hiersens
theme:
  name: readthedocs
  highlightjs: false  # It would load its script from another host.
  navigation_depth: 3
use_directory_urls: false  # So that the built site opens from a folder, with no server.
extra_css: [tables.css]
markdown_extensions: [attr_list]
hooks: [docs/reference.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  anchors: warn
  omitted_files: warn
nav:
  - index.md
  - Tutorial:
      - install.md
      - tutorial.md
  - Guides:
      - guides/service-level.md
      - guides/what-to-improve-first.md
      - guides/n-plus-one-or-2n.md
      - guides/what-sil.md
      - guides/how-many-spares.md
      - guides/when-to-replace.md
      - guides/from-a-parts-list.md
      - guides/own-component.md
      - guides/from-other-tools.md
  - Reference:
      - glossary.md
      - Models:
          - model-file.md
          - parts-lists.md
          - library.md
          - fault-trees.md
          - event-trees.md
          - markov-models.md
          - semi-markov.md
          - crews.md
          - maintenance.md
          - missions.md
          - queues.md
      - Other tools' files:
          - formats.md
          - sharpe.md
          - prism.md
      - Analyses:
          - measures.md
          - outages.md
          - safety.md
          - output.md
          - decisions.md
          - roll-ups.md
          - simulation.md
          - pictures.md
          - explore.md
      - commands.md
      - python.md
      - api.md
  - Methods:
      - methods/trees.md
      - methods/shares.md
      - methods/ties.md
      - methods/dynamic-trees.md
      - methods/long-run.md
      - methods/transients.md
      - methods/first-failures.md
      - methods/renewals.md
      - methods/integrals.md
      - methods/output.md
      - methods/missions-and-queues.md
      - methods/designs.md
      - Case studies:
          - case-studies.md
          - case-studies/ieee-rts.md
          - case-studies/gold-book.md
      - performance.md
      - architecture.md
