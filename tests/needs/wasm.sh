# shellcheck shell=bash
# A way to build for wasm32, as the script $TOOLS/wasm/build, and the guests that the tests install.
target=wasm32-unknown-unknown
mkdir -p "$TOOLS/wasm"
has_target() { [ -d "$(rustc --print sysroot)/lib/rustlib/$target" ] || timeout 120 rustup target add $target >/dev/null 2>&1; }
if [ -z "${LPM_BUILD_STD:-}" ] && has_target; then
  build="cargo build"
else
  # Debian's compiler comes with the source of std, so it can build that for any target.
  # Set LPM_BUILD_STD to go this way even where rustup works.
  apt_packages rustc-web cargo-web rust-web-src
  linker=$(rustc --print sysroot)/lib/rustlib/$(rustc --print host-tuple)/bin/rust-lld
  build="env RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1 CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER=${linker@Q}"
  build+=" /usr/bin/cargo build -Zbuild-std=std,panic_abort"
fi
cat >"$TOOLS/wasm/build" <<EOF
#!/usr/bin/env bash
exec $build --quiet --release --target $target --target-dir ${TOOLS@Q}/wasm/target "\$@"
EOF
chmod +x "$TOOLS/wasm/build"
"$TOOLS/wasm/build" -p 'lpm-example-*' -p 'lpm-guest-*'
