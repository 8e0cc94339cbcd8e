//! The `github-actions` platform: the Actions secrets of a repository or of one of its environments.

mod transport;

use base64::prelude::{BASE64_STANDARD, Engine};
use crypto_box::aead::OsRng;
use lpm_plugin_api::http::encode;
use lpm_plugin_api::platform::{Changes, Content, Entry, Limits, Listing, Outcome, Platform, Query};
use lpm_plugin_api::{Context, Descriptor, Error, Result, Secret, Setting, SettingKind, Settings, Source};
use octocrab::models::PublicKey;
use octocrab::models::repos::secrets::{CreateRepositorySecret, RepositorySecrets};

use crate::transport::GitHub;

/// Ten times what GitHub lets a repository hold.
const MAX_PAGES: u32 = 100;

#[derive(Debug)]
pub struct GitHubActions;

impl Platform for GitHubActions {
    fn describe(&self) -> Descriptor {
        use SettingKind::{Endpoint, Secret, Text};
        Descriptor::new("GitHub Actions secrets")
            .with(
                Setting::new(
                    Endpoint,
                    "url",
                    "The API's base URL; for Enterprise Server, https://HOST/api/v3",
                )
                .default_value("https://api.github.com")
                .variable("GITHUB_API_URL"),
            )
            .with(
                Setting::new(Text, "repository", "The repository, as OWNER/NAME")
                    .required()
                    .variable("GH_REPO")
                    .variable("GITHUB_REPOSITORY")
                    .found_in(Source::GitRemote("github.com".into())),
            )
            .with(Setting::new(Text, "environment", "A deployment environment that exists in the repository"))
            .with(
                Setting::new(Secret, "token", "A token that may write secrets")
                    .required()
                    .variable("GH_TOKEN")
                    .variable("GITHUB_TOKEN"),
            )
    }

    fn limits(&self, _: &Settings) -> Limits {
        Limits {
            max_value_bytes: Some(48 << 10),
            max_keys: Some(100),
            reserved_names: vec!["GITHUB_*".into()],
            ignores_case: true,
            ..Limits::default()
        }
    }

    fn list(&self, context: Context<'_>, _: &Query) -> Result<Listing> {
        let scope = scope(context.settings)?;
        GitHub::run(context, |github| {
            let mut entries = Vec::new();
            for page in 1..=MAX_PAGES {
                let parameters = [("per_page", 100), ("page", page)];
                let found: RepositorySecrets = github.wait(github.client.get(&scope, Some(&parameters)))?;
                let ran_dry = found.secrets.is_empty();
                entries.extend(found.secrets.into_iter().map(|secret| Entry {
                    name: secret.name,
                    content: Content::Hidden,
                    version: Some(secret.updated_at.to_string()),
                }));
                let partial = entries.len() < usize::try_from(found.total_count).unwrap_or(0);
                if ran_dry || !partial {
                    return Ok(Listing { entries, partial });
                }
            }
            Ok(Listing { entries, partial: true })
        })
    }

    /// One request at a time, as GitHub asks of anything that writes.
    fn apply(&self, context: Context<'_>, changes: &Changes) -> Result<Outcome> {
        let scope = scope(context.settings)?;
        GitHub::run(context, |github| {
            let key: PublicKey =
                github.wait(github.client.get(format!("{scope}/public-key"), None::<&()>))?;
            let recipient = recipient(&key)?;
            let removals = changes.removals.iter().map(|name| (name.as_str(), None));
            let writes = changes.writes.iter().map(|write| (write.name.as_str(), Some(&write.value)));
            let mut outcome = Outcome::new("Workflow runs that start from now on see the change.");
            let (mut done, total) = (0, changes.names().count() as u32);
            // Removals go first, to make room under the limit.
            outcome.record_each(removals.chain(writes), |name, value| {
                github.relay.progress(done, total);
                done += 1;
                let route = format!("{scope}/{}", encode(name));
                let Some(value) = value else {
                    return match github.wait(github.client._delete(route, None::<&()>)) {
                        Ok(_) | Err(Error::NotFound(_)) => Ok(None),
                        Err(error) => Err(error),
                    };
                };
                let secret = CreateRepositorySecret {
                    encrypted_value: &seal(&recipient, value)?,
                    key_id: &key.key_id,
                };
                github.wait(github.client._put(route, Some(&secret))).map(|_| None)
            });
            Ok(outcome)
        })
    }
}

/// The route of the secrets. octocrab's own handlers do not page, and want a repository's number.
fn scope(settings: &Settings) -> Result<String> {
    let is_name = |part: &str| !part.trim_matches('.').is_empty() && encode(part) == part;
    let repository = settings.require("repository")?;
    if !repository.split_once('/').is_some_and(|(owner, name)| is_name(owner) && is_name(name)) {
        return Err(Error::InvalidSetting("--repository must be OWNER/NAME".into()));
    }
    Ok(match settings.get("environment") {
        Some(environment) => format!("/repos/{repository}/environments/{}/secrets", encode(environment)),
        None => format!("/repos/{repository}/actions/secrets"),
    })
}

fn recipient(key: &PublicKey) -> Result<crypto_box::PublicKey> {
    let bytes = BASE64_STANDARD.decode(&key.key).unwrap_or_default();
    crypto_box::PublicKey::from_slice(&bytes)
        .map_err(|_| Error::Failed("GitHub's public key is not valid".into()))
}

fn seal(recipient: &crypto_box::PublicKey, value: &Secret) -> Result<String> {
    let sealed = recipient.seal(&mut OsRng, value.expose().as_bytes());
    Ok(BASE64_STANDARD.encode(sealed.map_err(|_| Error::Failed("it could not be sealed".into()))?))
}
