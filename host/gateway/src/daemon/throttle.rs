//! Rate limits. Each is a bucket that holds a burst and refills at one a second.

use std::hash::Hash;
use std::num::NonZeroU32;
use std::time::Duration;

use governor::clock::Clock;
use governor::{DefaultKeyedRateLimiter, Quota, RateLimiter};

use crate::audit::Kind;

#[derive(Debug)]
pub struct Throttle {
    /// By pairing.
    pub resolves: Limit<String>,
    /// By pairing.
    pub writes: Limit<String>,
    /// Only wrong tokens draw on it, so it cannot lock out a right one.
    pub failures: Limit<()>,
    /// Audit entries that cost a caller nothing, and could otherwise push the rest out of the log.
    pub cheap_entries: Limit<Kind>,
}

#[derive(Debug)]
pub struct Limit<Key: Clone + Eq + Hash>(DefaultKeyedRateLimiter<Key>);

impl Throttle {
    pub fn new() -> Self {
        Self {
            resolves: Limit::with_burst::<5>(),
            writes: Limit::with_burst::<20>(),
            failures: Limit::with_burst::<20>(),
            cheap_entries: Limit::with_burst::<30>(),
        }
    }
}

impl<Key: Clone + Eq + Hash> Limit<Key> {
    fn with_burst<const BURST: u32>() -> Self {
        let burst = const { NonZeroU32::new(BURST).expect("a burst is not zero") };
        Self(RateLimiter::keyed(Quota::per_second(NonZeroU32::MIN).allow_burst(burst)))
    }

    /// Takes one from the bucket, or says how long that must wait.
    pub fn take(&self, key: &Key) -> Result<(), Duration> {
        self.0.check_key(key).map_err(|refusal| refusal.wait_time_from(self.0.clock().now()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn resolves_come_in_a_burst_of_five_and_then_one_a_second() {
        let limit = Throttle::new().resolves;
        let (first, second) = ("first".to_owned(), "second".to_owned());
        assert!(limit.0.check_key_n(&first, 6.try_into().unwrap()).is_err());
        assert!(limit.0.check_key_n(&first, 5.try_into().unwrap()).unwrap().is_ok());
        let refusal = (0..10).find_map(|_| limit.0.check_key(&first).err()).unwrap();
        assert_eq!(refusal.quota().replenish_interval(), Duration::from_secs(1));
        assert!(limit.take(&second).is_ok());
    }
}
