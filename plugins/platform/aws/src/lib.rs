//! The `aws-ssm` and `aws-sm` platforms.
//!
//! The SDK finds the credentials, region and endpoint in its usual places and signs the requests.
//! The host sends them, so its time-outs, bounds and refusal of plain HTTP hold here too.

mod parameters;
mod sdk;
mod secrets;

pub use parameters::ParameterStore;
pub use secrets::SecretsManager;
