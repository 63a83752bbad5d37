name: gate
on: [push, pull_request]
jobs:
  gate:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      # MAINTROUTE_URL is a variable of your repository: the Git URL of maintroute.
      - run: pip install pytest "git+${{ vars.MAINTROUTE_URL }}"
      - run: pytest --junitxml gate.xml
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: gate
          path: gate.xml
