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
hooks:
  - docs/api_page.py
nav:
  - index.md
  - tutorial.md
  - Bring your model:
      - root-files.md
      - workflow.md
      - bump-hunt.md
      - from-pyhf.md
      - from-combine.md
      - rooworkspace.md
      - hs3.md
      - from-tlimit.md
  - Get a result:
      - systematics.md
      - searches.md
      - intervals.md
      - measurements.md
      - poi.md
      - scans.md
  - Publish it:
      - outputs.md
      - display.md
  - How it works:
      - method.md
      - folding.md
      - profile.md
      - validation.md
      - benchmarks.md
      - paper.md
      - gallery.md
      - equations.md
  - Reference:
      - commands.md
      - api.md
      - analysis-file.md
      - expressions.md
      - warnings.md
      - limits.md
      - upgrading.md
  - Development:
      - design.md
      - contributing.md
