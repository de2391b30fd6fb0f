# Publishes the site. In the repository's settings, set the source of Pages to "GitHub Actions".
# The assignments on the site take their data from the secret TERM_SEED. Without it, every run
# draws new data. Only _build/html is uploaded: the seed and the solutions stay behind.
name: Publish the site

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: read
  pages: read

concurrency:
  group: pages
  cancel-in-progress: false

jobs:
  build:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - run: pip install --constraint constraints.txt --editable ".[course]"
      - id: pages
        uses: actions/configure-pages@v5
      - run: mccourse build --book-url "$SITE" ${TERM_SEED:+--seed "$TERM_SEED"}
        env:
          SITE: ${{ steps.pages.outputs.base_url }}
          TERM_SEED: ${{ secrets.TERM_SEED }}
      - uses: actions/upload-pages-artifact@v3
        with:
          path: _build/html

  deploy:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v4
