# shellcheck shell=bash
npm_packages dotenv-js dotenv@18.0.10
pip_packages dotenv-py python-dotenv==1.2.2
