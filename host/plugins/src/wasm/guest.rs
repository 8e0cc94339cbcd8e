//! What a guest finds around it: a few host calls, an empty WASI, and limited memory.

use std::sync::mpsc;

use lpm_plugin_api::wire::Cross;
use lpm_plugin_api::{Error, Host};
use wasmtime::component::ResourceTable;
use wasmtime::{ResourceLimiter, Result};
use wasmtime_wasi::{WasiCtx, WasiCtxView, WasiView};

use super::bindings::{host, types};
use super::sandbox::{Errand, Stop};
use crate::bounds::clip;

const MAX_MEMORY_BYTES: usize = 256 << 20;
const MAX_TABLE_ELEMENTS: usize = 1 << 20;
const MAX_REQUESTS: usize = 5000;
const MAX_PROMPTS: usize = 10;
const MAX_LOG_LINES: usize = 100;

/// The data of one store, which lives for one call.
pub(super) struct Guest {
    /// `None` during a call that may not use the host.
    errands: Option<mpsc::Sender<Errand>>,
    wasi: Option<WasiCtx>,
    resources: ResourceTable,
    used: Usage,
}

#[derive(Default)]
struct Usage {
    memory_bytes: usize,
    table_elements: usize,
    requests: usize,
    prompts: usize,
    log_lines: usize,
}

impl Guest {
    pub fn new(errands: Option<mpsc::Sender<Errand>>) -> Self {
        Self { errands, wasi: None, resources: ResourceTable::new(), used: Usage::default() }
    }

    /// Has the supervising thread call the host. The guest's clock stops only if `waits`.
    fn ask<T: Send + 'static>(
        &self,
        waits: bool,
        call: impl FnOnce(&dyn Host) -> T + Send + 'static,
    ) -> Result<T> {
        let errands = self.errands.as_ref().ok_or(Stop::Broke("called the host where it may not".into()))?;
        let (reply, answer) = mpsc::channel();
        drop(errands.send(Errand::Call { waits, call: Box::new(move |host| drop(reply.send(call(host)))) }));
        Ok(answer.recv()?)
    }
}

fn spend(used: &mut usize, amount: usize, limit: usize, what: impl FnOnce() -> String) -> Result<()> {
    *used = used.saturating_add(amount);
    if *used > limit { Err(Stop::Broke(what()).into()) } else { Ok(()) }
}

impl types::Host for Guest {}

impl host::Host for Guest {
    fn http(&mut self, request: host::Request) -> Result<Result<host::Response, types::Error>> {
        spend(&mut self.used.requests, 1, MAX_REQUESTS, too_many_requests)?;
        let reply = self.ask(true, |host| host.http(request.cross()))?;
        end_on_denial([&reply])?;
        Ok(reply.cross())
    }

    fn http_batch(
        &mut self,
        requests: Vec<host::Request>,
    ) -> Result<Vec<Result<host::Response, types::Error>>> {
        spend(&mut self.used.requests, requests.len().max(1), MAX_REQUESTS, too_many_requests)?;
        let replies = self.ask(true, |host| host.http_batch(requests.cross()))?;
        end_on_denial(&replies)?;
        Ok(replies.cross())
    }

    fn prompt(&mut self, mut question: host::Question) -> Result<Result<String, types::Error>> {
        spend(&mut self.used.prompts, 1, MAX_PROMPTS, || format!("asked more than {MAX_PROMPTS} questions"))?;
        question.question = clip(question.question);
        Ok(self.ask(true, |host| host.prompt(question.cross()))?.cross())
    }

    fn now_millis(&mut self) -> Result<u64> {
        self.ask(false, |host| host.now_millis())
    }

    fn random(&mut self, length: u32) -> Result<Result<Vec<u8>, types::Error>> {
        Ok(self.ask(false, move |host| host.random(length))?.cross())
    }

    fn log(&mut self, level: host::Level, message: String) -> Result<()> {
        spend(&mut self.used.log_lines, 1, MAX_LOG_LINES, || {
            format!("logged more than {MAX_LOG_LINES} lines")
        })?;
        let message = clip(message);
        self.ask(true, move |host| host.log(level.cross(), &message))
    }

    fn progress(&mut self, done: u32, total: u32) -> Result<()> {
        self.ask(false, move |host| host.progress(done, total))
    }
}

fn too_many_requests() -> String {
    format!("sent more than {MAX_REQUESTS} requests")
}

/// A guest gets no chance to keep a denial from the user, or to try its luck elsewhere.
fn end_on_denial<'a, T: 'a>(replies: impl IntoIterator<Item = &'a Result<T, Error>>) -> Result<()> {
    match replies
        .into_iter()
        .find_map(|reply| reply.as_ref().err().filter(|error| matches!(error, Error::Denied(_))))
    {
        Some(denial) => Err(Stop::Denied(denial.clone()).into()),
        None => Ok(()),
    }
}

/// The limits are on the sum, as a component may have many memories and tables.
impl ResourceLimiter for Guest {
    fn memory_growing(&mut self, current: usize, desired: usize, _: Option<usize>) -> Result<bool> {
        let what = || format!("wanted more than {} MiB of memory", MAX_MEMORY_BYTES >> 20);
        spend(&mut self.used.memory_bytes, desired.saturating_sub(current), MAX_MEMORY_BYTES, what)
            .map(|()| true)
    }

    fn table_growing(&mut self, current: usize, desired: usize, _: Option<usize>) -> Result<bool> {
        let what = || "wanted too large a table".into();
        spend(&mut self.used.table_elements, desired.saturating_sub(current), MAX_TABLE_ELEMENTS, what)
            .map(|()| true)
    }

    fn instances(&self) -> usize {
        256
    }

    fn memories(&self) -> usize {
        16
    }
}

/// No arguments, variables or folders, closed standard streams, and no kind of socket.
impl WasiView for Guest {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        let empty = || {
            WasiCtx::builder()
                .allow_tcp(false)
                .allow_udp(false)
                .allow_ip_name_lookup(false)
                .max_random_size(1 << 20)
                .build()
        };
        WasiCtxView { ctx: self.wasi.get_or_insert_with(empty), table: &mut self.resources }
    }
}
