name: certify
description: Fail a pull request that loses an interval observer's guarantee, or widens its bounds.
inputs:
  paths:
    description: System files, folders or glob patterns, one to a line or separated by spaces.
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
      uses: actions/setup-python@v7
      with:
        python-version: "3.11"
        update-environment: false  # later steps of the job keep their own Python
    - id: install
      name: Install certify
      shell: bash
      env:
        PYTHON: ${{ steps.python.outputs.python-path }}
      run: |
        # In a container, this Python does not find its own shared library.
        if [ "${RUNNER_OS:-}" = Linux ] && [ -n "${PYTHON:-}" ]; then
          export LD_LIBRARY_PATH="${PYTHON%/bin/*}/lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}"
        fi
        "${PYTHON:-python3}" -m venv "$RUNNER_TEMP/certify"
        programs="$RUNNER_TEMP/certify/bin"
        if [ "${RUNNER_OS:-}" = Windows ]; then programs="$RUNNER_TEMP/certify/Scripts"; fi
        "$programs/python" -m pip install --quiet -c "$GITHUB_ACTION_PATH/constraints.txt" "$GITHUB_ACTION_PATH"
        echo "program=$programs/certify" >> "$GITHUB_OUTPUT"
        echo "libraries=${LD_LIBRARY_PATH:-}" >> "$GITHUB_OUTPUT"
    - name: Certify
      shell: bash
      # Inputs go through the environment, so that the shell never reads them as code.
      env:
        PROGRAM: ${{ steps.install.outputs.program }}
        LD_LIBRARY_PATH: ${{ steps.install.outputs.libraries }}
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
        # An old bash would read ** as *, and leave out the deeper files.
        if [[ "${INPUT_PATHS:-}" == *'**'* ]] && ! shopt -s globstar; then
          echo "::error::this runner's bash cannot expand **; name the folder instead"
          exit 2
        fi
        IFS=  # so an unquoted variable is expanded as a pattern, and not split
        while read -r line; do
          matches=($line)
          if [ -e "$line" ]; then
            words+=("$line")
          elif [ -e "${matches[0]:-}" ]; then
            words+=("${matches[@]}")
          else
            IFS=$' \t' read -ra parts <<< "$line"
            # A pattern that matches nothing stays as it is, and certify refuses it.
            for part in "${parts[@]}"; do
              if [ -e "$part" ]; then words+=("$part"); else words+=($part); fi
            done
          fi
        done <<< "${INPUT_PATHS:-.}"
        "${PROGRAM:-certify}" "${words[@]}"
