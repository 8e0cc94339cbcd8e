//! The one macro call that makes a crate a plugin.

/// Exports a [`Storage`](crate::storage::Storage) from a `cdylib` that is built for wasm.
///
/// On any other target it only checks the type, so that the crate's own tests still build.
#[macro_export]
macro_rules! export_storage {
    ($plugin:expr) => {
        $crate::export_component!($plugin, $crate::storage::Storage, storage_plugin);
    };
}

/// Exports an [`AuthFactor`](crate::factor::AuthFactor), as [`export_storage!`] does a backend.
#[macro_export]
macro_rules! export_auth_factor {
    ($plugin:expr) => {
        $crate::export_component!($plugin, $crate::factor::AuthFactor, auth_factor_plugin);
    };
}

/// Exports a [`Platform`](crate::platform::Platform), as [`export_storage!`] does a backend.
#[macro_export]
macro_rules! export_platform {
    ($plugin:expr) => {
        $crate::export_component!($plugin, $crate::platform::Platform, platform_plugin);
    };
}

#[doc(hidden)]
#[macro_export]
macro_rules! export_component {
    ($plugin:expr, $kind:path, $world:ident) => {
        const _: fn() -> Box<dyn $kind> = || Box::new($plugin);

        #[cfg(target_family = "wasm")]
        const _: () = {
            struct LpmExport;

            impl $crate::guest::Make<dyn $kind> for LpmExport {
                fn make() -> Box<dyn $kind> {
                    Box::new($plugin)
                }
            }

    $crate::guest::$world::export!(LpmExport with_types_in $crate::guest::$world);
        };
    };
}
