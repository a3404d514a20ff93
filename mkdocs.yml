# The manual as a site: `make docs` writes it to site/. It loads nothing from the network, and works from file://.
site_name: Bareme
site_description: Experience tables and reserves for life and disability insurers
strict: true
hooks: [docs/theme/repository_files.py]
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the system's fonts
  icon:
    logo: material/chart-bell-curve-cumulative
  favicon: theme/icon.svg
  palette:
    primary: custom
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.top, search.highlight, toc.follow]

extra:
  generator: false
  polyfills: [theme/iframe-worker.js] # by this name, it replaces the script that the offline plugin would download
extra_css: [theme/manual.css]

plugins:
  - search:
      separator: '[\s\-,:;!=\[\]()"`/.*''’]+|&[lg]t;' # not the underscore, so that a key is one word
  - offline

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # the anchors that GitHub makes

nav:
  - Start:
      - Overview: index.md
      - Install, and limits: repository/README.md
      - Tutorial: tutorial.md
      - Démarrage rapide (français): demarrage.md
      - From a notebook: notebook.md
      - Examples: repository/examples/README.md
  - Prepare the data:
      - Reading extracts: reading.md
      - Claims: claims.md
      - Cleaning rules: cleaning-rules.md
      - Checks: checks.md
  - Build a table:
      - Mortality: mortality.md
      - Graduation: graduation.md
      - Continuance: continuance.md
      - Multipliers: multipliers.md
      - Risk factors: risk-factors.md
  - Value a reserve:
      - Annuitants: annuitants.md
      - Disability: disability.md
      - Borrower insurance: borrower.md
      - Late claims: late-claims.md
      - Cash flows: cash-flows.md
      - Solvency II: solvency.md
  - Close and sign a quarter:
      - Reading the report: report.md
      - The quarterly close: close.md
      - Back-tests: backtests.md
      - Uncertainty: uncertainty.md
      - Measured results: results.md
  - Run it in production:
      - Operations: operations.md
      - Performance: performance.md
      - Several machines: cluster.md
      - Upgrading: upgrading.md
  - Look up:
      - Study file: study-file.md
      - Inventory: inventory.md
      - Glossary: glossary.md
  - Extend it:
      - Architecture: architecture.md
      - Contributing: repository/CONTRIBUTING.md
