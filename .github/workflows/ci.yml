name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # Earlier releases are tested against this one.
      - uses: denoland/setup-deno@v2
        with:
          deno-version: v2.x
      - uses: oven-sh/setup-bun@v2
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install -y redis-server postgresql nginx age
      # Ubuntu's age is too old for post-quantum keys.
      - if: runner.os == 'Linux'
        id: age
        uses: mamba-org/setup-micromamba@v2
        with:
          environment-name: age
          create-args: --override-channels -c conda-forge age>=1.3
          init-shell: none
      - if: runner.os == 'Linux'
        run: echo "AGE_PQ=${{ steps.age.outputs.environment-path }}/bin/age" >> "$GITHUB_ENV"
      - run: deno fmt --check && deno lint
      # Not the task, which would fall back on stand-ins: this run is against the real JSR.
      # Only Linux must have Redis, nginx and browsers; elsewhere their tests are skipped if absent.
      - run: CI=${{ runner.os == 'Linux' }} deno test --allow-all --doc
      - run: deno publish --dry-run
      # The run above had the oldest Node that is supported.
      - uses: actions/setup-node@v4
        with:
          node-version: latest
      - run: deno test --allow-all tests/system/runtimes_test.ts

  oldest:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: denoland/setup-deno@v2
        with:
          deno-version: v2.9.0
      - run: deno test --allow-all --doc --parallel --ignore=tests/system

  publish:
    if: startsWith(github.ref, 'refs/tags/v')
    needs: [test, oldest]
    runs-on: ubuntu-latest
    permissions:
      contents: read
      id-token: write # JSR records provenance from this token.
    steps:
      - uses: actions/checkout@v4
      - uses: denoland/setup-deno@v2
        with:
          deno-version: v2.x
      - name: Check that the tag names this version
        run: test "$GITHUB_REF_NAME" = "v$(jq -r .version deno.json)"
      # It fails if the stand-ins for @std are in use.
      - run: deno task pack --release
      - uses: actions/upload-artifact@v4
        with:
          name: npm-tarball
          path: "*.tgz"
      - run: deno publish
