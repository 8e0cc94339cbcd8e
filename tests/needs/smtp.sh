# shellcheck shell=bash
pip_packages smtp aiosmtpd==1.4.6
