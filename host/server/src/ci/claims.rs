//! Holding a job's verified claims against a policy.
//!
//! `sub` is never read: both providers let a repository choose what goes into it.

use std::collections::BTreeSet;

use globset::GlobBuilder;
use lpm_protocol::policy::{OUTSIDER_EVENTS, Provider, Rules};
use serde_json::Value;

use crate::db::label;
use crate::error::{ApiError, Result, ensure};

const GITLAB_PROJECT_CLAIMS: [&str; 3] = ["project_id", "job_project_id", "source_project_id"];

/// What a provider says of a job.
#[derive(Clone, Copy, Debug)]
pub struct Job<'a> {
    pub provider: Provider,
    pub claims: &'a Value,
}

impl<'a> Job<'a> {
    /// Whether the job has anything to do with this repository, if only as its fork.
    pub fn concerns(self, subject: u64) -> bool {
        match self.provider {
            Provider::Github => self.id("repository_id") == Some(subject),
            Provider::Gitlab => GITLAB_PROJECT_CLAIMS.iter().any(|claim| self.id(claim) == Some(subject)),
        }
    }

    /// A refusal names the rule that failed, and the claim that it saw.
    pub fn check(self, subject: u64, rules: &Rules) -> Result<()> {
        let event_claim = if self.provider == Provider::Github { "event_name" } else { "pipeline_source" };
        let event = self.text(event_claim).unwrap_or_default();
        ensure(rules.allowed_events.contains(event), || {
            self.refusal("event_not_allowed", "events", &rules.allowed_events, event_claim)
        })?;
        self.check_fork(subject, rules, event)?;
        self.check_ref(rules)?;
        self.check_workflow(rules)
    }

    /// The job, for the audit log.
    pub fn actor(self) -> String {
        let repository = self.text("repository").or(self.text("project_path")).unwrap_or_default();
        label(&format!("oidc:{}:{repository}:{}", self.provider, self.text("ref").unwrap_or_default()))
    }

    /// `name is "value"`, for messages.
    pub fn quote(self, claim: &str) -> String {
        match &self.claims[claim] {
            Value::Null => format!("the token has no {claim}"),
            value => label(&format!("the token's {claim} is {value}")),
        }
    }

    fn check_fork(self, subject: u64, rules: &Rules, event: &str) -> Result<()> {
        let from_outside = match self.provider {
            Provider::Github => OUTSIDER_EVENTS.contains(&event).then_some("event_name"),
            Provider::Gitlab => GITLAB_PROJECT_CLAIMS
                .into_iter()
                .find(|claim| !self.claims[claim].is_null() && self.id(claim) != Some(subject)),
        };
        // Even where forks are allowed, the job must run in the project itself.
        let runs_here = self.provider == Provider::Github
            || self.id("job_project_id").or(self.id("project_id")) == Some(subject);
        match from_outside {
            Some(claim) if !(rules.allow_forks && runs_here) => Err(ApiError::forbidden(
                "fork_not_allowed",
                format!("the policy admits no job of a fork's or an outsider's; {}", self.quote(claim)),
            )),
            _ => Ok(()),
        }
    }

    fn check_ref(self, rules: &Rules) -> Result<()> {
        let missing = |claim| {
            ApiError::forbidden(
                "missing_branch_claim",
                format!("the job's branch or tag is unknown; {}", self.quote(claim)),
            )
        };
        let full = self.text("ref").ok_or_else(|| missing("ref"))?;
        let (claim, name, is_tag) =
            match (self.provider, full.strip_prefix("refs/heads/"), full.strip_prefix("refs/tags/")) {
                (Provider::Github, Some(branch), _) => ("ref", branch, self.text("ref_type") == Some("tag")),
                (Provider::Github, _, Some(tag)) => ("ref", tag, true),
                // A pull request's author names its head, so it goes by the branch that it is for.
                (Provider::Github, ..) if full.starts_with("refs/pull/") => {
                    ("base_ref", self.text("base_ref").ok_or_else(|| missing("base_ref"))?, false)
                }
                (Provider::Github, ..) => return Err(missing("ref")),
                // GitLab's ref is short, and a tag can share it with a branch.
                (Provider::Gitlab, ..) => match self.text("ref_type") {
                    Some(kind @ ("branch" | "tag")) => ("ref", full, kind == "tag"),
                    _ => return Err(missing("ref_type")),
                },
            };
        let (code, rule, patterns) = if is_tag {
            ("tag_not_allowed", "tags", &rules.allowed_tags)
        } else {
            ("branch_not_allowed", "branches", &rules.allowed_branches)
        };
        ensure(patterns.iter().any(|pattern| matcher(pattern).is_ok_and(|glob| glob.is_match(name))), || {
            self.refusal(code, rule, patterns, claim)
        })
    }

    fn check_workflow(self, rules: &Rules) -> Result<()> {
        let (claim, path) = match self.provider {
            Provider::Github => {
                ("workflow_ref", self.text("workflow_ref").and_then(|full| full.splitn(3, '/').nth(2)))
            }
            Provider::Gitlab => (
                "ci_config_ref_uri",
                self.text("ci_config_ref_uri").and_then(|full| Some(full.split_once("//")?.1)),
            ),
        };
        // A file's name can hold an `@`, but not a slash.
        let is = |allowed: &String| {
            path.and_then(|path| path.strip_prefix(allowed.as_str()))
                .is_some_and(|rest| rest.starts_with("@refs/"))
        };
        let workflows = &rules.allowed_workflows;
        ensure(workflows.is_empty() || workflows.iter().any(is), || {
            self.refusal("workflow_not_allowed", "workflows", workflows, claim)
        })
    }

    fn refusal(self, code: &str, rule: &str, allowed: &BTreeSet<String>, claim: &str) -> ApiError {
        let allowed = allowed.iter().map(String::as_str).collect::<Vec<_>>().join(", ");
        ApiError::forbidden(code, format!("the policy allows the {rule} [{allowed}]; {}", self.quote(claim)))
    }

    fn id(self, claim: &str) -> Option<u64> {
        self.claims[claim].as_u64().or_else(|| self.text(claim)?.parse().ok())
    }

    fn text(self, claim: &str) -> Option<&'a str> {
        self.claims[claim].as_str().filter(|text| !text.is_empty())
    }
}

pub fn matcher(pattern: &str) -> Result<globset::GlobMatcher, globset::Error> {
    Ok(GlobBuilder::new(pattern).literal_separator(true).build()?.compile_matcher())
}
