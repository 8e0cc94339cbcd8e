# shellcheck shell=bash
npm_packages spec-validators ajv@8.17.1 graphql@16.15.0
