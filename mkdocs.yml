site_name: gpuspec
site_description: Spectral graph partitioning on GPUs and CPUs
theme:
  name: readthedocs
  highlightjs: false
validation:
  anchors: warn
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
            separate_signature: true
            inherited_members: true
nav:
  - index.md
  - Guides:
      - tutorial.md
      - choosing.md
      - levels.md
      - parts.md
      - seeds.md
      - results.md
      - kinds.md
      - points.md
      - cells.md
      - libraries.md
      - segmentation.md
      - encodings.md
      - gpu.md
      - batch.md
      - dask.md
      - troubleshooting.md
  - Reference:
      - api.md
      - concepts.md
      - files.md
      - method.md
      - references.md
  - Results:
      - performance.md
      - paper.md
