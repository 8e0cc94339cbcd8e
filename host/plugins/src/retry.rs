//! When a request is worth sending again, and after how long.

use std::time::Duration;

use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimeParser;
use lpm_http::{Error, Response};

const MAX_ATTEMPTS: u32 = 5;
/// A server that cannot be reached at all is more often misnamed than about to come up.
const MAX_CONNECT_ATTEMPTS: u32 = 3;
const FIRST_BACKOFF: Duration = Duration::from_millis(250);
/// Past this, the user would rather be told than kept waiting.
const MAX_WAIT: Duration = Duration::from_secs(120);
/// What GitHub asks for when it throttles without saying for how long.
const UNSPECIFIED_WAIT: Duration = Duration::from_secs(60);

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Next {
    /// This result is the answer.
    Settle,
    /// Try this request again after a while.
    BackOff(Duration),
    /// The server asked that nothing at all be sent for a while.
    Pause(Duration),
    /// The server asked for a longer pause than we make.
    GiveUp(Duration),
}

/// `attempts` counts the one that gave `result`.
pub(crate) fn next(
    result: &Result<Response, Error>,
    repeatable: bool,
    attempts: u32,
    now: Timestamp,
) -> Next {
    let asked = result.as_ref().ok().and_then(|response| asked_wait(response, now));
    let may_retry = match result {
        Ok(response) => match response.status {
            429 => true,
            403 => asked.is_some(),
            408 | 500 | 502..=504 => repeatable,
            _ => false,
        },
        Err(Error::Connect { .. }) => attempts < MAX_CONNECT_ATTEMPTS,
        Err(Error::Interrupted { .. }) => repeatable,
        Err(_) => false,
    };
    // The jitter keeps requests that failed together from coming back together.
    let backoff = (FIRST_BACKOFF * 2u32.pow(attempts - 1)).mul_f64(0.5 + fastrand::f64() / 2.0);
    match asked {
        _ if !may_retry || attempts >= MAX_ATTEMPTS => Next::Settle,
        Some(wait) if wait > MAX_WAIT => Next::GiveUp(wait),
        Some(wait) => Next::Pause(wait.max(backoff)),
        None => Next::BackOff(backoff),
    }
}

fn asked_wait(response: &Response, now: Timestamp) -> Option<Duration> {
    let until = |time: Timestamp| Duration::try_from(time.duration_since(now)).unwrap_or_default();
    let retry_after = response.header("retry-after").and_then(|text| match text.trim().parse() {
        Ok(seconds) => Some(Duration::from_secs(seconds)),
        Err(_) => DateTimeParser::new().parse_timestamp(text).ok().map(until),
    });
    let reset = || {
        response.header("x-ratelimit-remaining").filter(|remaining| *remaining == "0")?;
        Timestamp::from_second(response.header("x-ratelimit-reset")?.parse().ok()?).ok().map(until)
    };
    let unspecified = || {
        let is_throttled = matches!(response.status, 403 | 429)
            && String::from_utf8_lossy(response.body.expose()).contains("secondary rate limit");
        is_throttled.then_some(UNSPECIFIED_WAIT)
    };
    retry_after.or_else(reset).or_else(unspecified)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(status: u16, headers: &[(&str, &str)], body: &str, repeatable: bool, attempts: u32) -> Next {
        let headers = headers.iter().map(|&(name, value)| (name.into(), value.into())).collect();
        let response = Response { status, headers, body: body.as_bytes().to_vec().into() };
        next(&Ok(response), repeatable, attempts, Timestamp::from_second(1_000_000_000).unwrap())
    }

    #[test]
    fn every_way_of_asking_for_a_pause_is_obeyed() {
        let pause = |seconds| Next::Pause(Duration::from_secs(seconds));
        assert_eq!(after(429, &[("retry-after", "7")], "", false, 1), pause(7));
        assert_eq!(after(429, &[("retry-after", "Sun, 09 Sep 2001 01:46:50 GMT")], "", false, 1), pause(10));
        let spent = [("x-ratelimit-remaining", "0"), ("x-ratelimit-reset", "1000000030")];
        assert_eq!(after(403, &spent, "", false, 1), pause(30));
        assert_eq!(after(403, &[], "You have exceeded a secondary rate limit", false, 1), pause(60));
        assert_eq!(
            after(429, &[("retry-after", "3600")], "", true, 1),
            Next::GiveUp(Duration::from_secs(3600))
        );
        assert_eq!(after(200, &spent, "", true, 1), Next::Settle);
        assert_eq!(after(403, &[], "", true, 1), Next::Settle);
    }

    #[test]
    fn a_server_error_is_retried_only_if_that_is_harmless_and_not_for_ever() {
        let Next::BackOff(wait) = after(503, &[], "", true, 3) else { panic!() };
        assert!((500..=1000).contains(&wait.as_millis()));
        assert_eq!(after(503, &[], "", false, 1), Next::Settle);
        assert_eq!(after(503, &[], "", true, MAX_ATTEMPTS), Next::Settle);
    }
}
