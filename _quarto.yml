# The settings of the site. nbs/_quarto.yml is a link to this file, so paths start from nbs/.
project:
  type: website
  output-dir: _docs

filters:
  - 6_internals/site/book.lua

website:
  title: stsense
  favicon: 6_internals/site/favicon.svg
  page-navigation: true
  bread-crumbs: true
  page-footer:
    center: stsense is free software, under the Apache License 2.0.
  sidebar:
    style: floating
    search: true
    collapse-level: 1
    # Only titles stand here. The pages come from the folders, in the order of their numbers.
    contents:
      - { text: Overview, href: index.ipynb }
      - { section: Start, contents: 1_start/* }
      - { section: Guides, contents: 2_guides/* }
      - section: The book
        contents:
          - { section: I. The problem, contents: 3_book/1_problem/* }
          - { section: II. The paper's method, contents: 3_book/2_paper/* }
          - { section: III. Minimising the error, contents: 3_book/3_search/* }
          - { section: IV. Learning, contents: 3_book/4_learning/* }
          - { section: V. In the field, contents: 3_book/5_field/* }
      - { section: Case studies, contents: 4_case_studies/* }
      - { section: Reference, contents: 5_reference/* }
      - { section: Internals, contents: 6_internals/** }

# Read the prose as JupyterLab does: a list needs no blank line, and @, ^, ~ and \ are only signs.
from: markdown+lists_without_preceding_blankline-citations-superscript-subscript-raw_tex-fancy_lists

format:
  html:
    theme: litera
    css: 6_internals/site/styles.css
    toc: true
    toc-depth: 3
    lightbox: true
    grid: { sidebar-width: 270px, body-width: 850px, margin-width: 220px }
    html-math-method:
      method: katex
      url: /site_libs/quarto-contrib/katex/ # book.lua copies it there, so no page needs the network
    include-after-body:
      # Keep the current page in sight in a long sidebar.
      text: |
        <script>
          addEventListener("load", () => {
            document.querySelector("#quarto-sidebar .active")?.scrollIntoView({ block: "nearest" });
          });
        </script>
