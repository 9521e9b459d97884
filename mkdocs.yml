# Zensical reads this. `make docs` first gathers the pages in docs_dir.
site_name: nlsphere
site_description: Nonlocal diffusion and reaction–diffusion equations on the sphere
use_directory_urls: false
docs_dir: build/docs
extra_css: [style.css]

nav:
  - Start:
      - Overview: index.md
      - tutorial.md
      - operator.md
      - gallery.md
  - Solve:
      - equations.md
      - initial-data.md
      - models.md
      - accuracy.md
      - warnings.md
      - jumps.md
      - stiff.md
      - equilibria.md
      - diagrams.md
      - chance.md
      - fitting.md
      - gridded-data.md
      - batch.md
  - Use the results:
      - pictures.md
      - export.md
      - output.md
  - Reference:
      - spec.md
      - commands.md
      - python.md
      - reference.md
  - How it works:
      - methods.md
      - eigenvalues.md
      - transforms.md
      - paper.md
      - performance.md
      - architecture.md
      - contributing.md

theme:
  variant: classic
  font: false  # Pages load nothing from the network.
  icon: {logo: material/web}
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette: {primary: indigo, accent: teal}

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - mathml
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # As GitHub does.

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_signature_annotations: true
            show_labels: false
            show_source: false
