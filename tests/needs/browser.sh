# shellcheck shell=bash
command_from chromium chromium fonts-dejavu-core
npm_packages browser playwright-core@1.66.1 @axe-core/playwright@4.14.1
