site_name: fraccount
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
exclude_docs: |
  *.py
  __pycache__/
validation:
  anchors: warn
  omitted_files: warn
nav:
  - index.md
  - tutorial.md
  - How to:
      - workflow.md
      - systematics.md
      - scans.md
      - bump-hunt.md
      - measurements.md
      - from-pyhf.md
      - from-combine.md
      - from-tlimit.md
      - rooworkspace.md
      - hs3.md
  - Method:
      - method.md
      - profile.md
      - validation.md
      - paper.md
      - gallery.md
      - equations.md
  - Reference:
      - commands.md
      - analysis-file.md
      - expressions.md
      - root-files.md
      - outputs.md
      - display.md
      - api.md
      - warnings.md
      - limits.md
      - benchmarks.md
  - Development:
      - design.md
      - contributing.md
