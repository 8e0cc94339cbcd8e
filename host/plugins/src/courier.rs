//! Sending a plugin's requests: through the gate, with retries, and several at once.

use std::sync::{Mutex, OnceLock, PoisonError, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use lpm_http::{Request, Response};
use lpm_plugin_api::{Error, Result};

use crate::gate::Gate;
use crate::retry::{self, Next};

const MAX_AT_ONCE: usize = 6;
/// Of all the replies to one batch together.
const MAX_BATCH_BYTES: usize = 64 << 20;
/// No request of a batch starts later than this.
const MAX_BATCH_TIME: Duration = Duration::from_mins(15);

/// What the user may want to know while requests are under way.
#[derive(Debug)]
pub(crate) enum Event {
    Waiting(Duration),
    Progress { done: usize, total: usize },
}

#[derive(Debug)]
pub(crate) struct Courier {
    gate: Gate,
    /// One request's `Retry-After` holds for all.
    quiet_until: Mutex<Instant>,
}

impl Courier {
    pub fn new(gate: Gate) -> Self {
        Self { gate, quiet_until: Mutex::new(Instant::now()) }
    }

    pub fn send(&self, request: Request, tell: &dyn Fn(Event)) -> Result<Response> {
        let permitted = self.gate.permit(request)?;
        let quiet_until = || self.quiet_until.lock().unwrap_or_else(PoisonError::into_inner);
        let mut attempts = 0;
        loop {
            let pause = quiet_until().saturating_duration_since(Instant::now());
            thread::sleep(pause);
            let result = permitted.send();
            attempts += 1;
            match retry::next(&result, permitted.request.repeatable, attempts, Timestamp::now()) {
                Next::Settle => return result.map_err(|error| self.gate.explain(error)),
                Next::BackOff(wait) => thread::sleep(wait),
                Next::Pause(wait) => {
                    tell(Event::Waiting(wait));
                    let mut until = quiet_until();
                    *until = (Instant::now() + wait).max(*until);
                }
                Next::GiveUp(wait) => {
                    let minutes = wait.as_secs().div_ceil(60);
                    return Err(Error::Unavailable(format!(
                        "the server asks for a pause of {minutes} minutes"
                    )));
                }
            }
        }
    }

    /// Once one request finds the server unavailable, those that have not started are not sent.
    pub fn send_all(&self, requests: Vec<Request>, tell: &dyn Fn(Event)) -> Vec<Result<Response>> {
        let total = requests.len();
        let queue = Mutex::new(requests.into_iter().enumerate());
        let take = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
        let (outage, start) = (OnceLock::new(), Instant::now());
        let (sender, messages) = mpsc::channel();
        let (mut results, mut received) = (Vec::with_capacity(total), 0);
        thread::scope(|scope| {
            for sender in std::iter::repeat_n(sender, MAX_AT_ONCE.min(total)) {
                let (take, outage) = (&take, &outage);
                scope.spawn(move || {
                    let forward = |event| drop(sender.send(Message::Event(event)));
                    while let Some((index, request)) = take() {
                        if start.elapsed() > MAX_BATCH_TIME {
                            outage.get_or_init(|| {
                                Error::Unavailable("the requests take too long together".into())
                            });
                        }
                        let result = outage.get().cloned().map_or_else(|| self.send(request, &forward), Err);
                        if let error @ Error::Unavailable(_) =
                            result.as_ref().map_or_else(Clone::clone, Response::error)
                        {
                            outage.get_or_init(|| error);
                        }
                        drop(sender.send(Message::Finished(index, result)));
                    }
                });
            }
            for message in messages {
                match message {
                    Message::Event(event) => tell(event),
                    Message::Finished(index, mut result) => {
                        received += result.as_ref().map_or(0, size);
                        if received > MAX_BATCH_BYTES {
                            result = Err(outage
                                .get_or_init(|| Error::Failed("the replies are too large together".into()))
                                .clone());
                        }
                        results.push((index, result));
                        tell(Event::Progress { done: results.len(), total });
                    }
                }
            }
        });
        results.sort_by_key(|(index, _)| *index);
        results.into_iter().map(|(_, result)| result).collect()
    }
}

fn size(response: &Response) -> usize {
    response.body.expose().len()
        + response.headers.iter().map(|(name, value)| name.len() + value.len()).sum::<usize>()
}

enum Message {
    Event(Event),
    Finished(usize, Result<Response>),
}
