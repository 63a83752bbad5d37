name: CI
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read
jobs:
  ci:
    runs-on: ubuntu-latest
    container:
      image: python:3.11-bookworm  # Debian, whose Chromium is a plain package
      options: --init  # reaps the processes that the tests kill
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # .ci/installs has pip clone this checkout
      - run: git config --global --add safe.directory '*'  # the checkout has another owner
      - run: .ci/run
      - uses: actions/upload-artifact@v4
        with:
          name: manual
          path: out/manual
