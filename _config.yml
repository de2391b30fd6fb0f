# Jupyter Book's settings. Build with `mccourse build`, which executes the chapters itself.
title: "Monte Carlo Methods: a course"
author: the contributors to the course
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", assignments, benchmarks, docs, term, tests]

mccourse:
  strict: true  # a ReliabilityWarning outside show_warnings() fails the build

html:
  baseurl: ""  # the site's address; downloaded notebooks, checks and feedback link to it

execute:
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

latex:
  use_jupyterbook_latex: false

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx_exercise
    - sphinx_proof
    - sphinxcontrib.bibtex
    - mccourse.site.extension
  config:
    language: en
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    bibtex_cite_id: "cite-{key}"
    autodoc_typehints: none
    autodoc_preserve_defaults: true
    napoleon_google_docstring: false
    napoleon_use_ivar: true
    napoleon_use_param: false
    napoleon_use_rtype: false
    default_role: "py:obj"
    add_function_parentheses: false
    python_maximum_signature_line_length: 88
    toc_object_entries_show_parents: hide
    html_copy_source: false
    html_domain_indices: false
    html_use_index: false  # the reference and the search do its job
    html_show_copyright: false
    nb_merge_streams: true
    html_theme_options:
      navbar_persistent: []  # without this the chapter menu does not open on a phone
      use_download_button: false
      footer_content_items: [extra-footer.html]
      extra_footer: The text and code of this course are under the MIT licence.
    mathjax3_config:
      options:
        enableMenu: false
      tex:
        macros:
          E: '\mathbb{E}'
          Var: '\operatorname{Var}'
          Cov: '\operatorname{Cov}'
          Prob: '\mathbb{P}'
          Normal: '\mathcal{N}'
          ESS: '\mathrm{ESS}'
          dd: '\,\mathrm{d}'
