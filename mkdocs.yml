site_name: NeuroHarmonics
site_description: Atlas warping, cortical smoothing and shape analysis for 3D Slicer
site_dir: build/site
use_directory_urls: false
copyright: Research software, not a medical device.
theme:
  name: readthedocs
  highlightjs: false # It would load a script from another site.
  navigation_depth: 2
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: |
  /reference/*
nav:
  - index.md
  - Tutorials:
      - tutorial-target.md
      - tutorial-thickness.md
      - tutorial-shape.md
  - Running it:
      - slicer.md
      - command-line.md
      - formats.md
      - dicom.md
  - Targets:
      - scans.md
      - atlas-warp.md
      - trajectory.md
  - Surfaces:
      - cortex-smoothing.md
      - series-and-cifti.md
      - cortical-patches.md
      - spherical-analysis.md
      - surface-to-volume.md
      - group-studies.md
  - Reference:
      - reference/index.md
      - reference/packages.md
  - Methods:
      - methods/propose.md
      - methods/warp.md
      - methods/laplace.md
      - methods/patches.md
      - methods/spharm.md
      - methods/mapping.md
      - methods/ball.md
      - methods/group.md
      - methods/shape.md
  - Validation:
      - validation/propose.md
      - validation/warp.md
      - validation/laplace.md
      - validation/patches.md
      - validation/spharm.md
      - validation/mapping.md
      - validation/ball.md
      - validation/group.md
      - validation/shape.md
      - validation/files.md
      - validation/data.md
  - contributing.md
