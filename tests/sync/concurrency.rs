use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};
use serde_json::json;

use crate::world::{Database, World};

#[derive(Clone, Debug)]
enum Step {
    /// `None` deletes.
    Edit(&'static str, Option<u8>),
    Pull,
    Sync,
    SyncOurs,
    RotateKey,
}

type Values = BTreeMap<&'static str, u8>;
const NAMES: [&str; 3] = ["A", "B", "C"];

/// What a machine should hold, worked out with none of the product's code.
#[derive(Clone, Default)]
struct Model {
    base: Values,
    local: Values,
}

impl Model {
    /// Whether the pull goes through.
    fn pull(&mut self, server: &Values, ours_wins: bool) -> bool {
        let mut merged = Values::new();
        for name in NAMES {
            let (base, ours, theirs) = (self.base.get(name), self.local.get(name), server.get(name));
            if ours != base && theirs != base && ours != theirs && !ours_wins {
                return false;
            }
            merged.extend(if ours == base { theirs } else { ours }.map(|value| (name, *value)));
        }
        *self = Self { base: server.clone(), local: merged };
        true
    }
}

#[test]
fn any_interleaving_on_three_machines_converges_or_reports_a_conflict() {
    let world = World::new(Database::Sqlite);
    let first = world.sign_up("user");
    let machines = [world.second(&first), world.second(&first), first];
    let step = prop_oneof![
        6 => (prop::sample::select(&NAMES[..]), prop::option::weighted(0.7, 0..3u8)).prop_map(|(name, value)| Step::Edit(name, value)),
        2 => Just(Step::Pull),
        4 => Just(Step::Sync),
        1 => Just(Step::SyncOurs),
        1 => Just(Step::RotateKey),
    ];
    let conflicts = std::cell::Cell::new(0);
    let check = |steps: Vec<(usize, Step)>| {
        let id = lpm_vault::VaultId::generate();
        for machine in &machines {
            machine.write("lpm.json", json!({ "vault": id.as_str() }).to_string());
            machine.ok("env set KEPT=1");
            machine.ok("env sync");
        }
        let (mut server, mut models) = (Values::new(), vec![Model::default(); 3]);
        let settle = [0, 1, 2]
            .map(|index| (index, Step::SyncOurs))
            .into_iter()
            .chain([0, 1].map(|index| (index, Step::Pull)));
        for (index, step) in steps.into_iter().chain(settle) {
            let (machine, model) = (&machines[index], &mut models[index]);
            let (words, goes_through) = match step {
                Step::Edit(name, Some(value)) => {
                    (format!("env set {name}={value}"), (model.local.insert(name, value), true).1)
                }
                Step::Edit(name, None) => (format!("env delete {name}"), (model.local.remove(name), true).1),
                Step::RotateKey => ("env rotate-key".to_owned(), true),
                Step::Pull => ("env pull".to_owned(), model.pull(&server, false)),
                Step::Sync => ("env sync".to_owned(), model.pull(&server, false)),
                Step::SyncOurs => ("env sync --ours".to_owned(), model.pull(&server, true)),
            };
            if !goes_through {
                conflicts.set(conflicts.get() + 1);
                machine.refuses(&words, "changed both here and on the server");
                continue;
            }
            machine.ok(&words);
            if matches!(step, Step::Sync | Step::SyncOurs) {
                (server, model.base) = (model.local.clone(), model.local.clone());
            }
        }
        let expected: BTreeMap<_, _> = server
            .iter()
            .map(|(name, value)| (*name, value.to_string()))
            .chain([("KEPT", "1".into())])
            .collect();
        machines.iter().for_each(|machine| assert_eq!(machine.values("default"), json!(expected)));
        Ok(())
    };
    let config = ProptestConfig {
        cases: 6,
        max_shrink_iters: 0,
        rng_seed: RngSeed::Fixed(6),
        failure_persistence: None,
        ..Default::default()
    };
    TestRunner::new(config).run(&prop::collection::vec((0..3usize, step), 25..35), check).unwrap();
    assert!(conflicts.get() > 0, "no case had a conflict");
}

mod needs_postgres {
    use std::sync::atomic::{AtomicUsize, Ordering};
    use std::sync::{Arc, Mutex};
    use std::thread;

    use lpm_test_support::http::Reply;
    use lpm_test_support::{SyncServer, files_under};

    use super::*;

    const CLIENTS: usize = 20;

    #[test]
    #[ignore = "needs postgres"]
    fn twenty_clients_lose_no_acknowledged_write_when_a_replica_is_killed_mid_push() {
        let world = World::new(Database::Postgres);
        let first = world.sign_up("user");
        first.ok("env set FIRST=1");
        first.ok("env push");
        let copy = |_| {
            let machine = world.blank("user");
            machine.restore(&first.scratch(""));
            assert!(!files_under(&machine.lpm_home("state")).is_empty());
            machine
        };
        let clients: Vec<_> = (0..CLIENTS).map(copy).collect();

        let replica = SyncServer::start(first.binary(), world.database_url.as_deref(), "");
        let (address, doomed) = (replica.address, Arc::new(Mutex::new(Some(replica))));
        let (turn, pushes, alive) = (AtomicUsize::new(0), AtomicUsize::new(0), doomed.clone());
        world.intercept(move |request, to_the_survivor| {
            if turn.fetch_add(1, Ordering::Relaxed) % 2 == 0 || alive.lock().unwrap().is_none() {
                return to_the_survivor(request);
            }
            thread::scope(|scope| {
                let answer = scope.spawn(|| request.forward(address));
                if request.method == "POST" && pushes.fetch_add(1, Ordering::Relaxed) == 5 {
                    thread::sleep(std::time::Duration::from_millis(3));
                    drop(alive.lock().unwrap().take());
                }
                answer.join().unwrap_or_else(|_| Reply::cut())
            })
        });

        thread::scope(|scope| {
            for (index, client) in clients.iter().enumerate() {
                scope.spawn(move || {
                    client.ok(&format!("env set K{index}={index}"));
                    // A client whose request died with the replica tries again, as its user would.
                    assert!(
                        (0..4).any(|_| client.lpm("env sync").run().status.success()),
                        "client {index} was never acknowledged"
                    );
                });
            }
        });
        assert!(doomed.lock().unwrap().is_none(), "the replica was never killed");
        first.ok("env pull");
        let stored = first.values("default");
        (0..CLIENTS).for_each(|index| assert_eq!(stored[format!("K{index}")], index.to_string()));
    }
}
