# shellcheck shell=bash
# Installers for the scripts in this folder. Each says what it installs, and fails if it may not.
#
# NAME.sh provides what the tests in modules called needs_NAME need. It runs under `set -e` in the
# repository's root, and what it installs goes into $TOOLS unless it is a system package.

TOOLS=$PWD/tests/.tools
mkdir -p "$TOOLS"

# apt_packages NAME...
apt_packages() {
  local package missing=() as_root=()
  for package; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q ' installed$' || missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  [ "$(id -u)" -eq 0 ] || as_root=(sudo -n)
  if ! command -v apt-get >/dev/null || ! "${as_root[@]}" true 2>/dev/null; then
    echo "cannot install the Debian packages: ${missing[*]}" >&2
    return 1
  fi
  echo "installing the Debian packages: ${missing[*]}" >&2
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# command_from COMMAND PACKAGE...: installs the packages unless the command is there already.
command_from() {
  command -v "$1" >/dev/null || apt_packages "${@:2}"
}

# npm_packages FOLDER NAME@VERSION...: into $TOOLS/FOLDER/node_modules.
npm_packages() {
  local folder=$TOOLS/$1
  shift
  command_from npm nodejs npm
  [ "$(cat "$folder/.installed" 2>/dev/null)" != "$*" ] || return 0
  echo "installing the npm packages: $*" >&2
  mkdir -p "$folder"
  npm install --prefix "$folder" --ignore-scripts --no-audit --no-fund --no-package-lock --loglevel=error "$@" >/dev/null
  echo "$*" >"$folder/.installed"
}

# pip_packages FOLDER NAME==VERSION...: into the virtual environment $TOOLS/FOLDER.
pip_packages() {
  local folder=$TOOLS/$1
  shift
  [ "$(cat "$folder/.installed" 2>/dev/null)" != "$*" ] || return 0
  python3 -c 'import ensurepip' 2>/dev/null || apt_packages python3 python3-venv
  echo "installing the Python packages: $*" >&2
  python3 -m venv "$folder"
  "$folder/bin/pip" install --quiet --disable-pip-version-check "$@"
  echo "$*" >"$folder/.installed"
}
