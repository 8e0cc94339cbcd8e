# shellcheck shell=bash
pip_packages pynacl pynacl==1.6.1
