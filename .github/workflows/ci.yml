name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    # .ci/run wants Debian and root.
    container:
      image: python:3.11-bookworm
      # The test cluster's daemons get a host name of their own.
      options: --cap-add SYS_ADMIN
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          # The tests take the earlier releases from the history.
          fetch-depth: 0
      - run: git config --global --add safe.directory "$PWD"
      - run: .ci/run
