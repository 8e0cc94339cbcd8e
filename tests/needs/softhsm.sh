# shellcheck shell=bash
command_from softhsm2-util softhsm2
command_from openssl openssl
