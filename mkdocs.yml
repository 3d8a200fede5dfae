site_name: rtsced
site_description: Real-time security-constrained economic dispatch
site_dir: build/site
use_directory_urls: false  # so that the pages open from disk too
hooks: [manual/hooks.py]
exclude_docs: "*.ipynb"

strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the theme would fetch its fonts from the network
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey }
extra_css: [assets/manual.css]
extra_javascript: [assets/mermaid.js]

markdown_extensions:
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }  # as GitHub
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format

nav:
  - Home: index.md
  - Tutorial:
      - installing.md
      - tutorial.md
      - repository/examples/README.md
  - How-to:
      - Bring your data:
          - import.md
          - tables.md
          - notebooks.md
          - own-feed.md
      - Understand a price:
          - console.md
          - explain.md
          - verify.md
          - export.md
      - Study a market:
          - simulator.md
          - simulating-look-ahead.md
          - studies.md
          - recordings.md
          - backtest.md
          - compare.md
          - what-if.md
      - Run a market:
          - operating.md
          - broker.md
          - issuing-overrides.md
          - running-a-look-ahead.md
          - high-availability.md
          - relay.md
          - settling.md
          - security.md
          - deploying.md
          - image.md
          - monitoring.md
          - runbook.md
  - Reference:
      - glossary.md
      - commands.md
      - messages.md
      - fields.md
      - python-api.md
      - python-reference.md
      - table-formats.md
      - rts-gmlc.md
      - tariff-map.md
      - performance.md
      - outside-results.md
  - Explanation:
      - The market:
          - market-rules.md
          - network-rules.md
          - ties.md
          - look-ahead.md
          - m2m.md
          - m2m-exchange.md
          - not-modelled.md
      - The software:
          - architecture.md
          - formulation.md
          - solver.md
          - screening.md
          - worker-behaviour.md
