site_name: knee-emg
site_dir: build/site
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another host
hooks: [docs/site.py]
exclude_docs: "*.py\n__pycache__"
not_in_nav: /reports/
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Home: index.md
  - Findings: reports/comparison.md
  - papers.md
  - bicoherence.md
  - uci.md
  - protocols.md
  - statistics.md
  - leakage.md
  - own-data.md
  - python.md
  - tables.md
  - own-pipeline.md
  - refereeing.md
  - comparing.md
  - features.md
  - mlflow.md
  - report.md
  - verifying.md
  - command-line.md
  - formats.md
  - api.md
  - performance.md
  - architecture.md
  - contributing.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            inherited_members: true
            filters: ["!^_", "^__call__$"]
            show_root_heading: true
            merge_init_into_class: true
            show_source: false
            show_bases: false
