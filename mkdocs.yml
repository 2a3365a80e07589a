site_name: fitflux
site_description: Calibrate micrometeorological flux methods against eddy covariance
use_directory_urls: false # so that the built pages open from disk

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start here:
      - What fitflux does: index.md
      - Tutorial: tutorial.md
      - Reading the report: report.md
  - How-to:
      - Compute fluxes and budgets: apply.md
      - Follow a canopy that grows: changing-heights.md
      - Follow constants and sensors that change: groups.md
      - See which inputs matter: sensitivity.md
      - Compare the methods: compare.md
      - Start at a new site: new-site.md
      - Fit many sites: batches.md
      - Work in Python: scripting.md
      - Add a model: adding-a-model.md
  - Models:
      - Wind profile: models/wind.md
      - Gradient: models/gradient.md
      - Flux-variance: models/flux-variance.md
      - Big leaf: models/big-leaf.md
      - Modified gradient: models/mgm.md
  - Reference:
      - Commands: commands.md
      - The study file: study-file.md
      - File formats: formats.md
      - Raw data: raw-data.md
      - The result folder: results.md
      - Python API: api.md
      - Glossary: glossary.md
      - Bibliography: bibliography.md
  - Internals:
      - Uncertainty: uncertainty.md
      - Benchmarks: benchmarks.md
      - Architecture: architecture.md
