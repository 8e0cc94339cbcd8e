# shellcheck shell=bash
pip_packages jsonschema check-jsonschema==0.35.0
