# shellcheck shell=bash
command_from age age
