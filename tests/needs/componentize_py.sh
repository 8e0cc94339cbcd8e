# shellcheck shell=bash
pip_packages componentize-py componentize-py==0.25.1
