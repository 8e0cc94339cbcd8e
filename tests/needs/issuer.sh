# shellcheck shell=bash
npm_packages issuer oauth2-mock-server@8.2.3 yaml@2.8.1
