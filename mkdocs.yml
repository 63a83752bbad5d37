site_name: maintroute
site_description: Maintenance routing and scheduling for sensor networks, checked against exact optima
site_dir: out/manual
use_directory_urls: false  # so that the pages open from a folder, with no server
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # it would come from the network
  navigation_depth: 2
extra_css: [style.css]

markdown_extensions:
  - l2m4m:LaTeX2MathMLExtension  # formulas become MathML, which needs no script
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.typecheck]  # the layers under their installed names: see the Makefile
          options:
            docstring_style: numpy
            show_source: false
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true
            heading_level: 2
            filters: ["!^_"]
