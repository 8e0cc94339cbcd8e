//! Types generated from the WIT. A later version of it gets a module of its own beside this.

use auth_factor_plugin::exports::lpm::plugin::auth_factor;
pub use imports::lpm::plugin::{host, types};
use platform_plugin::exports::lpm::plugin::platform;
use storage_plugin::exports::lpm::plugin::storage;

pub mod imports {
    wasmtime::component::bindgen!({ world: "imports", imports: { default: trappable } });
}

macro_rules! world {
    ($module:ident, $world:literal) => {
        pub mod $module {
            wasmtime::component::bindgen!({
                world: $world,
                imports: { default: trappable },
                with: { "lpm:plugin/types": super::types, "lpm:plugin/host": super::host },
            });
        }
    };
}

world!(storage_plugin, "storage-plugin");
world!(auth_factor_plugin, "auth-factor-plugin");
world!(platform_plugin, "platform-plugin");
lpm_plugin_api::mirror_wit!();
