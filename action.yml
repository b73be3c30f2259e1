name: certify
description: Fail a pull request that loses an interval observer's guarantee, or widens its bounds.
inputs:
  paths:
    description: System files or folders, one to a line or separated by spaces.
    default: .
  baseline:
    description: A git ref, a certificate or a folder of them to compare with.
    default: ""
  tolerance:
    description: The fraction by which a width may grow against the baseline.
    default: ""
  certificate:
    description: Where to save JSON certificates.
    default: ""
  report:
    description: Where to save PDF reports.
    default: ""
  junit-xml:
    description: Where to save JUnit XML.
    default: ""
runs:
  using: composite
  steps:
    - id: python
      uses: actions/setup-python@v5
      with:
        python-version: "3.11"
        update-environment: false
    - name: Install certify
      shell: bash
      env:
        PYTHON: ${{ steps.python.outputs.python-path }}
      run: |
        "${PYTHON:-python3}" -m venv "$RUNNER_TEMP/certify"
        "$RUNNER_TEMP/certify/bin/pip" install --quiet -c "$GITHUB_ACTION_PATH/constraints.txt" "$GITHUB_ACTION_PATH"
    - name: Certify
      shell: bash
      # Inputs go through the environment, so that the shell never reads them as code.
      env:
        INPUT_PATHS: ${{ inputs.paths }}
        INPUT_BASELINE: ${{ inputs.baseline }}
        INPUT_TOLERANCE: ${{ inputs.tolerance }}
        INPUT_CERTIFICATE: ${{ inputs.certificate }}
        INPUT_REPORT: ${{ inputs.report }}
        INPUT_JUNIT_XML: ${{ inputs.junit-xml }}
      run: |
        words=(--format github)
        add() { if [ -n "$2" ]; then words+=("$1=$2"); fi; }
        add --baseline "${INPUT_BASELINE:-}"
        add --tolerance "${INPUT_TOLERANCE:-}"
        add --certificate "${INPUT_CERTIFICATE:-}"
        add --report "${INPUT_REPORT:-}"
        add --junit-xml "${INPUT_JUNIT_XML:-}"
        words+=(--)
        while IFS= read -r line; do
          if [ -e "$line" ]; then
            words+=("$line")
          elif [ -n "${line// /}" ]; then
            read -ra parts <<< "$line"
            words+=("${parts[@]}")
          fi
        done <<< "${INPUT_PATHS:-.}"
        PATH="${RUNNER_TEMP:-/nonexistent}/certify/bin:$PATH" certify "${words[@]}"
