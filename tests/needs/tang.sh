# shellcheck shell=bash
# The common package has the programs alone, and starts no service.
apt_packages tang-common
