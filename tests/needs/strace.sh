# shellcheck shell=bash
command_from strace strace
# Where tracing is forbidden, say so here and not in every test.
unshare --user --map-root-user strace -o /dev/null true
