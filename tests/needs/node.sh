# shellcheck shell=bash
command_from node nodejs
