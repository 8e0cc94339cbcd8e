# shellcheck shell=bash
pip_packages wsgidav wsgidav==4.3.3 cheroot==10.0.1
