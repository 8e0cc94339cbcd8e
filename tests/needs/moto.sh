# shellcheck shell=bash
# An emulator of AWS. Its "server" extra brings every service's dependencies, so these are named.
pip_packages moto 'moto[ssm]==5.2.7' flask==3.1.2 flask-cors==6.0.1
