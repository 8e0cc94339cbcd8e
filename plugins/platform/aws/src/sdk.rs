//! Setting the SDK up, and putting its errors into our words.

use std::time::Duration;

use aws_config::profile::ProfileFileCredentialsProvider;
use aws_config::provider_config::ProviderConfig;
use aws_config::retry::RetryConfig;
use aws_config::timeout::TimeoutConfig;
use aws_config::{BehaviorVersion, Region, SdkConfig};
use aws_sdk_ssm::config::ProvideCredentials;
use aws_sdk_ssm::error::{ProvideErrorMetadata, SdkError};
use aws_smithy_runtime_api::client::http::{
    HttpConnector, HttpConnectorFuture, SharedHttpClient, SharedHttpConnector, http_client_fn,
};
use aws_smithy_runtime_api::client::orchestrator::{HttpRequest, HttpResponse};
use aws_smithy_runtime_api::client::result::ConnectorError;
use lpm_plugin_api::http::{Relay, Request};
use lpm_plugin_api::{Context, Descriptor, Error, Result, Setting, SettingKind, Settings};
use tokio::runtime::{self, Runtime};

/// The SDK retries server errors, lost connections and the throttling that AWS reports as a 400.
const MAX_ATTEMPTS: u32 = 6;
const FIRST_BACKOFF: Duration = Duration::from_millis(250);

/// Adds the settings that both platforms take.
pub fn describe(summary: &str, place: Setting) -> Descriptor {
    use SettingKind::{Endpoint, Text};
    Descriptor::new(summary)
        .with(place.required())
        .with(
            Setting::new(Text, "region", "The region").variable("AWS_REGION").variable("AWS_DEFAULT_REGION"),
        )
        .with(
            Setting::new(Text, "profile", "The profile in ~/.aws to take credentials from")
                .variable("AWS_PROFILE"),
        )
        .with(Setting::new(Text, "kms-key", "The KMS key to encrypt new values with"))
        .with(Setting::new(Endpoint, "url", "An endpoint in place of the region's"))
}

#[derive(Debug)]
pub struct Sdk {
    pub config: SdkConfig,
    pub relay: Relay,
    runtime: Runtime,
}

impl Sdk {
    pub fn run<T: Send>(context: Context<'_>, work: impl FnOnce(&Self) -> Result<T> + Send) -> Result<T> {
        let settings = context.settings;
        Relay::run(context.host, |relay| {
            let runtime = runtime::Builder::new_current_thread().enable_all().build();
            let runtime = runtime.map_err(|error| Error::Failed(error.to_string()))?;
            work(&Self { config: runtime.block_on(configure(settings))?, relay, runtime })
        })
    }

    /// For the service's client only: the credential chain keeps the SDK's own.
    pub fn transport(&self) -> SharedHttpClient {
        let connector = SharedHttpConnector::new(Transport(self.relay.clone()));
        http_client_fn(move |_, _| connector.clone())
    }

    pub fn wait<T>(&self, call: impl Future<Output = T>) -> T {
        self.runtime.block_on(call)
    }
}

/// AWS's messages are left out, as those about validation quote the value.
pub fn explain<E: ProvideErrorMetadata + std::error::Error + 'static>(
    error: SdkError<E, HttpResponse>,
) -> Error {
    let mut causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| (*error).source());
    if let Some(ours) = causes.find_map(|cause| cause.downcast_ref::<Error>()) {
        return ours.clone();
    }
    let status = error.raw_response().map(|response| response.status().as_u16());
    let code = error.code().map(str::to_owned).or(status.map(|status| format!("HTTP {status}")));
    let say = |what: &str| code.as_ref().map_or(what.to_owned(), |code| format!("{what} ({code})"));
    match (error.code().unwrap_or_default(), status) {
        (_, Some(401 | 403))
        | ("UnrecognizedClientException" | "InvalidSignatureException" | "ExpiredTokenException", _) => {
            Error::Unauthorized(say("the credential was refused"))
        }
        // Not `Unauthorized`: a policy may well allow the next key.
        ("AccessDeniedException", _) => Error::Failed(say("the credential lacks the right to do this")),
        (_, Some(429)) | ("ThrottlingException" | "TooManyUpdates", _) => {
            Error::Unavailable(say("AWS's rate limit was reached"))
        }
        (_, Some(500..)) => Error::Unavailable(say("the server failed")),
        ("HierarchyTypeMismatchException", _) => {
            Error::Failed(say("it exists as a type that AWS will not change"))
        }
        ("ParameterMaxVersionLimitExceeded", _) => {
            Error::Failed(say("a label on its oldest version blocks new ones"))
        }
        (_, Some(400..)) => Error::Failed(say("AWS refused the request")),
        _ => Error::Failed(say("the request could not be made, or its reply not read")),
    }
}

async fn configure(settings: &Settings) -> Result<SdkConfig> {
    let retries = RetryConfig::standard().with_max_attempts(MAX_ATTEMPTS).with_initial_backoff(FIRST_BACKOFF);
    let timeouts = TimeoutConfig::builder()
        .connect_timeout(Duration::from_secs(5))
        .read_timeout(Duration::from_secs(30));
    let mut loader = aws_config::defaults(BehaviorVersion::latest())
        .retry_config(retries)
        .timeout_config(timeouts.build());
    if let Some(region) = settings.get("region") {
        loader = loader.region(Region::new(region.to_owned()));
    }
    if let Some(profile) = settings.get("profile") {
        loader = loader.profile_name(profile);
    }
    if let Some(url) = settings.get("url") {
        loader = loader.endpoint_url(url);
    }
    let config = loader.load().await;
    config.region().ok_or_else(|| Error::missing("region"))?;
    let credentials = match (settings.get("profile"), config.credentials_provider()) {
        // The chain would prefer keys in the environment, which may be another account's.
        (Some(profile), _) => {
            let around = ProviderConfig::default().with_region(config.region().cloned());
            let provider =
                ProfileFileCredentialsProvider::builder().configure(&around).profile_name(profile).build();
            provider.provide_credentials().await.ok()
        }
        (None, Some(chain)) => chain.provide_credentials().await.ok(),
        (None, None) => None,
    };
    let credentials = credentials.ok_or_else(|| {
        Error::Unauthorized(
            "no AWS credentials were found; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, \
             name a --profile, or run `aws sso login`"
                .into(),
        )
    })?;
    Ok(config
        .into_builder()
        .credentials_provider(aws_sdk_ssm::config::SharedCredentialsProvider::new(credentials))
        .build())
}

#[derive(Debug)]
struct Transport(Relay);

impl HttpConnector for Transport {
    fn call(&self, signed: HttpRequest) -> HttpConnectorFuture {
        let mut request = Request::new(signed.method(), signed.uri());
        request.headers = signed.headers().iter().map(|(name, value)| (name.into(), value.into())).collect();
        request.body = signed.body().bytes().unwrap_or_default().to_vec().into();
        let reply = self.0.http(request).map_err(|error| match error {
            Error::Unavailable(_) => ConnectorError::io(error.into()),
            _ => ConnectorError::user(error.into()),
        });
        HttpConnectorFuture::ready(reply.and_then(|reply| {
            let status =
                reply.status.try_into().map_err(|error| ConnectorError::other(Box::new(error), None))?;
            let mut response = HttpResponse::new(status, reply.body.expose().to_vec().into());
            for (name, value) in reply.headers {
                // A header that the SDK cannot hold is none that it needs.
                drop(response.headers_mut().try_append(name, value));
            }
            Ok(response)
        }))
    }
}
