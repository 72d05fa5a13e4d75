site_name: perishable-supply
site_description: A Gymnasium benchmark for pricing under uncertain supply
copyright: MIT licence

# Any warning fails the build.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # The reader's own fonts, so that nothing is fetched.
  icon:
    logo: material/tag-outline
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: teal
      accent: deep orange
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: teal
      accent: deep orange
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight
extra_css:
  - site.css

markdown_extensions:
  - tables
  - toc:
      permalink: true
      toc_depth: 3
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search:
      separator: '[\s\-_.,:()=]+'  # So that "bound" finds online_bound.
  - offline
  - mkdocstrings:
      handlers:
        python:
          # The source is read and never imported, so the build needs no torch.
          paths: [., baselines, agents, experiments, shop]
          options:
            allow_inspection: false
            preload_modules: [perishable_env, perishable_baselines]
            extensions: [scripts/site_hooks/examples.py]
            docstring_style: google
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 88
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_symbol_type_heading: true

hooks:
  - scripts/site_hooks/changelog.py
  - scripts/site_hooks/commands.py
  - scripts/site_hooks/formulas.py
  - scripts/site_hooks/offline_search.py
  - scripts/site_hooks/public_names.py

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/train-an-agent.md
      - tutorials/solve-a-market.md
      - tutorials/price-a-shop.md
  - Benchmark:
      - The model:
          - environment.md
          - markets.md
          - hidden.md
      - Suites:
          - suites/paper.md
          - suites/shop.md
          - suites/hidden.md
          - suites/shifted.md
          - suites/seasons.md
      - Policies:
          - policies.md
          - baselines.md
          - learning-sellers.md
          - robust.md
          - training.md
          - memory.md
      - Comparing them:
          - evaluation.md
          - leaderboard.md
          - study.md
          - stress.md
      - Theory:
          - exact.md
          - paper.md
          - worst-cases.md
          - published.md
  - Shop:
      - From logs to a market:
          - sales.md
          - verdict.md
          - whole-shop.md
          - fitting.md
          - till-rows.md
          - logs.md
      - From a market to prices:
          - pricing.md
          - history.md
          - plans.md
  - Reference:
      - Overview: reference/index.md
      - Commands: reference/commands.md
      - perishable_env:
          - Markets: reference/markets.md
          - Environments: reference/environments.md
          - Wrappers and beliefs: reference/wrappers.md
          - Policies and scores: reference/evaluation.md
          - Exact values: reference/exact.md
          - Errors and version: reference/errors.md
      - The other packages:
          - Baselines: reference/baselines.md
          - Agents: reference/agents.md
          - Experiments: reference/experiments.md
          - Shop: reference/shop.md
  - Glossary: glossary.md
  - Project:
      - architecture.md
      - specification.md
      - performance.md
      - changelog.md
