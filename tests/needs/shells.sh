# shellcheck shell=bash
command_from dash dash
command_from fish fish
command_from zsh zsh
