# shellcheck shell=bash
command_from cc gcc libc6-dev
