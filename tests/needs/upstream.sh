# shellcheck shell=bash
# The release of upstream lpm whose vault file we share. It runs with no network.
npm_packages upstream @lpm-registry/cli-linux-x64@0.78.0
unshare --user --map-root-user --net true
