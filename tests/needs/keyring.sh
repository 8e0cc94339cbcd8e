# shellcheck shell=bash
command_from dbus-daemon dbus
command_from gnome-keyring-daemon gnome-keyring
command_from secret-tool libsecret-tools
