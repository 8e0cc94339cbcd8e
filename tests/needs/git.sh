# shellcheck shell=bash
command_from git git
