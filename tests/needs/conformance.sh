# shellcheck shell=bash
# Other projects' test files and API descriptions, which are not ours to keep in the repository.
[ -d "${LPM_CONFORMANCE_DIR:-}" ] || {
  echo "LPM_CONFORMANCE_DIR does not name a folder" >&2
  exit 1
}
