# The build writes book/mclib and book/mclib_models from the library's docstrings.
format: jb-book
root: book/index
parts:
  - caption: Before you start
    chapters:
      - file: book/prerequisites
      - file: book/running
      - file: book/schedule
      - file: book/notation
  - caption: I. Independent sampling
    numbered: 2
    chapters:
      - glob: book/0[1-7]_*
  - caption: II. Sequential methods
    numbered: 2
    chapters:
      - glob: book/0[89]_*
      - glob: book/10_*
  - caption: III. Markov chain Monte Carlo
    numbered: 2
    chapters:
      - glob: book/1[1-4]_*
  - caption: IV. Dynamic weighting
    numbered: 2
    chapters:
      - glob: book/1[5-7]_*
  - caption: V. Stochastic approximation Monte Carlo
    numbered: 2
    chapters:
      - glob: book/1[89]_*
      - glob: book/2[0-9]_*
  - caption: Reference
    chapters:
      - file: book/choosing
      - file: book/functions
      - file: book/mclib
      - file: book/mclib_models
      - file: book/bibliography
      - file: book/credits
