# The same checks as CI, at the same pinned versions. Enable them with: pre-commit install
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy and import-linter
        entry: tools/test -qq -e lint
        language: system
        files: \.(py|toml|cfg)$
        pass_filenames: false
