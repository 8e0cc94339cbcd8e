//! Accounts, sync, teams and CI, through the real client and the real server.

#![cfg(unix)]
#![allow(clippy::unwrap_used, reason = "a panic here is a failed test")]

/// Runs each of a module's tests on SQLite, and again on PostgreSQL.
macro_rules! on_both_databases {
    ($($test:ident),* $(,)?) => {
        mod sqlite {$(
            #[test]
            fn $test() {
                super::$test(crate::world::Database::Sqlite);
            }
        )*}

        mod needs_postgres {$(
            #[test]
            #[ignore = "needs postgres"]
            fn $test() {
                super::$test(crate::world::Database::Postgres);
            }
        )*}
    };
}

mod accounts;
mod concurrency;
mod extras;
mod forgery;
mod hostile_org;
mod hostile_personal;
mod needs_issuer;
mod personal;
mod routes;
mod step_up;
mod stored;
mod teams;
mod world;
